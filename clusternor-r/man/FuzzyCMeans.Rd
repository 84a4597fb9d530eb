\name{FuzzyCMeans}
\alias{FuzzyCMeans}
\title{Fuzzy C-Means}
\description{Gives each row a degree of membership in every cluster.}
\usage{
FuzzyCMeans(data, centers, nrow = -1, ncol = -1, iter.max = NULL,
            nthread = -1, fuzz.index = NULL, init = NULL, tolerance = NULL,
            dist.type = "sqeucl", ..., memberships = TRUE, nstart = 1,
            weights = NULL, seed = NULL, memory = NULL)
}
\arguments{
  \item{data}{\argData}
  \item{centers, init, iter.max}{As for \code{\link{Kmeans}}, but the default start is \code{"kmeanspp"}.}
  \item{nrow, ncol}{\argShape}
  \item{nthread}{\argThreads}
  \item{fuzz.index}{The exponent, above 1. By default 2, or less where that would pull the centers together, as it does in many columns.}
  \item{tolerance}{Stops once the centers move, in summed squares, by at most this times the mean column variance; by
    default 1e-4.}
  \item{dist.type}{\code{"sqeucl"} or \code{"eucl"}, which are the same here.}
  \item{...}{\argDots}
  \item{memberships}{Whether to return \code{contrib.mat}, which may be large.}
  \item{nstart}{\argStarts}
  \item{weights}{\argWeights}
  \item{seed}{\argSeed}
  \item{memory}{\argMemory}
}
\value{
  As for \code{\link{Kmeans}}, where a row's \code{cluster} is that of its greatest membership, and also:
  \item{contrib.mat}{The memberships, with a row for each row and a column for each cluster. Each row sums to 1.}
  \item{objective}{The squared distances, summed with the memberships to the power \code{fuzz.index} as weights.}
}
\examples{
set.seed(1)
fit <- FuzzyCMeans(USArrests, 3)
round(head(fit$contrib.mat), 2)
}
\keyword{cluster}
