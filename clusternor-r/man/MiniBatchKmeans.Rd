\name{MiniBatchKmeans}
\alias{MiniBatchKmeans}
\title{Mini-Batch k-Means}
\description{
  Moves the centers after small batches of rows, and then gives every row to its nearest center. On large or sparse data
  it searches for good centers as \code{\link{Kmeans}} does. Changing \code{init} or \code{iter.max} asks for Sculley's
  classic method instead, and so, on dense rows, does changing \code{tolerance} or \code{max.no.improvement}.
}
\usage{
MiniBatchKmeans(data, centers, nrow = -1, ncol = -1, batch.size = NULL,
                iter.max = NULL, nthread = -1, init = NULL, tolerance = NULL,
                dist.type = "sqeucl", max.no.improvement = NULL, ...,
                nstart = 1, weights = NULL, seed = NULL, memory = NULL)
}
\arguments{
  \item{data}{\argData}
  \item{centers, init}{As for \code{\link{Kmeans}}, but the default start is \code{"kmeanspp"}.}
  \item{nrow, ncol}{\argShape}
  \item{batch.size}{The rows in a batch; by default 4 k, and at least 1,024.}
  \item{iter.max}{The most batches; by default, as many as 100 passes over the rows.}
  \item{nthread}{\argThreads}
  \item{tolerance}{Stops once a batch moves the centers, in summed squares, by at most this times the mean column
    variance. By default that never stops it.}
  \item{dist.type}{\code{"sqeucl"} or \code{"eucl"}, which are the same here.}
  \item{max.no.improvement}{Stops after this many batches without a gain; by default 10. With 0 it never does.}
  \item{...}{\argDots}
  \item{nstart}{\argStarts}
  \item{weights}{\argWeights}
  \item{seed}{\argSeed}
  \item{memory}{\argMemory}
}
\value{As for \code{\link{Kmeans}}.}
\examples{
set.seed(1)
MiniBatchKmeans(iris[1:4], 3, batch.size = 30)$centers
}
\keyword{cluster}
