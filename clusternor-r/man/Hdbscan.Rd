\name{Hdbscan}
\alias{Hdbscan}
\alias{predict.clusternor_hdbscan}
\title{HDBSCAN}
\description{Finds dense clusters of any shape, on exact nearest neighbors, and leaves other rows as noise.}
\usage{
Hdbscan(data, minPts = 5, ..., min.samples = minPts, selection = "eom",
        epsilon = 0, dist.type = "eucl", nthread = -1, memory = NULL)

\method{predict}{clusternor_hdbscan}(object, newdata, data, ...,
        nthread = -1, memory = NULL)
}
\arguments{
  \item{data}{\argData For \code{predict}, the rows that were fitted. Other rows, or another order, are an error.}
  \item{minPts}{The fewest rows that make a cluster.}
  \item{...}{\argDots}
  \item{min.samples}{A row's density is judged by this many nearest rows, itself among them. More leaves more as noise,
    and takes longer.}
  \item{selection}{\code{"eom"} takes the clusters that last longest as the bar for density rises, and \code{"leaf"} the
    smallest.}
  \item{epsilon}{Clusters that split at less than this distance stay one.}
  \item{dist.type}{\code{"eucl"} or \code{"cos"}.}
  \item{nthread}{\argThreads}
  \item{memory}{\argMemory}
  \item{object}{A result of \code{Hdbscan}.}
  \item{newdata}{New rows, whose columns are matched as by \code{\link{predict.clusternor_centers}}.}
}
\value{
  \code{predict} gives each new row the cluster of its nearest dense row, or 0 if that is too far. \code{Hdbscan} returns
  a list of class \code{"clusternor_hdbscan"}:
  \item{cluster}{Each row's cluster, from 1. Noise is 0, as in the \pkg{dbscan} package.}
  \item{membership_prob}{From 0 for noise to 1 at a cluster's core.}
  \item{size}{The number of rows in each cluster, without noise.}
  \item{minPts}{As given.}
  \item{model}{What \code{predict} needs. Its content is internal.}
}
\examples{
rows <- scale(faithful)
fit <- Hdbscan(rows, minPts = 15)
fit
plot(faithful, col = fit$cluster + 1)
predict(fit, rbind(c(0.7, 0.7), c(5, -5)), rows)
}
\keyword{cluster}
