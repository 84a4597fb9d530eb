\name{Leiden}
\alias{Leiden}
\alias{LeidenGraph}
\title{Leiden Communities}
\description{
  Finds connected groups with many edges within them and few between. \code{Leiden} does so in the graph that joins each
  row to its nearest others, and \code{LeidenGraph} in a given graph.
}
\usage{
Leiden(data, neighbors = 15, resolution = 1, ..., dist.type = "eucl",
       iter.max = 2, seed = NULL, nthread = -1, memory = NULL)

LeidenGraph(graph, resolution = NULL, ..., columns = NULL,
            objective = "modularity", iter.max = 2,
            seed = NULL, nthread = -1, memory = NULL)
}
\arguments{
  \item{data}{\argData}
  \item{neighbors}{The number of others that each row is joined to.}
  \item{graph}{One of three things. An edge list is a data frame or a matrix, with two columns of whole numbers or names,
    and perhaps a third of weights. An adjacency matrix is square, and if it is a base matrix, neither 2 by 2 nor 3 by 3,
    which could be edges. A path is that of any graph that the program reads, such as an edge list, GraphML or Matrix
    Market. Directions are ignored, and repeats of an edge become one, with the sum of any weights. Weights with a name
    such as \code{length} or \code{distance} are no strengths, so each such edge counts as 1.}
  \item{columns}{The source, the target and any weight among the columns of a data frame or a file, by name or number.
    By default they are chosen as the program chooses them: ends such as \code{from} and \code{to}, or else the first
    two, and weights such as \code{weight} or \code{count}. In a data frame of three columns, the third is the weights
    under any name but that of an id or a date.}
  \item{resolution}{More gives smaller communities. \code{NULL} is 1 for modularity, and the graph's density for
    \code{"cpm"}.}
  \item{...}{\argDots}
  \item{dist.type}{\code{"eucl"} or \code{"cos"}.}
  \item{objective}{\code{"modularity"}, or \code{"cpm"}, for which \code{resolution} is the least weight that a community
    has for each pair of its vertices.}
  \item{iter.max}{The most times to run the method. With \code{Inf} it runs until nothing gains.}
  \item{seed}{\argSeed}
  \item{nthread}{\argThreads}
  \item{memory}{\argMemory}
}
\value{
  A list of class \code{"clusternor_leiden"}:
  \item{cluster}{The community of each row or vertex, from 1 for the largest. For an edge list or a file, it is named by
    the vertices' ids, so look them up by name.}
  \item{size}{The size of each community.}
  \item{quality}{The value of the objective. More is better.}
  \item{seed}{The seed that was used.}
  \item{model}{Internal.}
}
\examples{
set.seed(1)
table(Leiden(iris[1:4], resolution = 0.3)$cluster, iris$Species)

friends <- data.frame(
  from = c("Ann", "Bo", "Cy", "Cy", "Di", "Ed", "Flo"),
  to = c("Bo", "Cy", "Ann", "Di", "Ed", "Flo", "Di")
)
LeidenGraph(friends)$cluster
}
\keyword{cluster}
