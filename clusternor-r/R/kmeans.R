# k-means and its relatives that take k. Up to the dots, the arguments are those of knor's R package.

EUCLIDEAN <- c("eucl", "sqeucl")

# As in knor, k-means' tolerance is the share of the rows that may still change cluster.
changed_share_rule <- function(tolerance) {
  if (is.null(tolerance)) return(NULL)
  list(tol = 0, changed_share = number(tolerance, "tolerance", "from 0 to 1", function(x) x >= 0 && x <= 1))
}

tolerance_of <- function(tolerance) if (!is.null(tolerance)) number(tolerance, "tolerance")

Kmeans <- function(data, centers, nrow = -1, ncol = -1, iter.max = NULL, nthread = -1, init = NULL,
                   tolerance = NULL, dist.type = "eucl", ...,
                   nstart = 1, effort = "normal", weights = NULL, seed = NULL, memory = NULL) {
  refuse_dots(...)
  algorithm <- if (metric_of(dist.type, c(EUCLIDEAN, "cos")) == "cosine") "spherical" else "kmeans"
  rows <- as_rows(data, nrow = nrow, ncol = ncol)
  parameters <- c(
    start_of(centers, init, rows), changed_share_rule(tolerance),
    list(effort = one_of(effort, "effort", c("fast", "normal", "best")))
  )
  if (effort != "normal" && !is.null(parameters$init) && !identical(parameters$init, "auto")) {
    fail("`effort` has no effect with this start, since it is that of `init = \"auto\"`; leave it out")
  }
  fit_centers(algorithm, rows, parameters, iter.max, nstart, weights, seed, nthread, memory)
}

Skmeans <- function(data, centers, nrow = -1, ncol = -1, iter.max = NULL, nthread = -1, init = NULL,
                    tolerance = NULL, ...,
                    nstart = 1, effort = "normal", weights = NULL, seed = NULL, memory = NULL) {
  refuse_dots(...)
  Kmeans(
    data, centers, nrow, ncol, iter.max, nthread, init, tolerance, "cos",
    nstart = nstart, effort = effort, weights = weights, seed = seed, memory = memory
  )
}

KmeansPP <- function(data, centers, nrow = -1, ncol = -1, nstart = 1, nthread = -1, dist.type = "sqeucl", ...,
                     iter.max = NULL, weights = NULL, seed = NULL, memory = NULL) {
  refuse_dots(...)
  algorithm <- if (metric_of(dist.type, c(EUCLIDEAN, "cos")) == "cosine") "spherical" else "kmeanspp"
  rows <- as_rows(data, nrow = nrow, ncol = ncol)
  parameters <- list(k = count_of(centers), init = "kmeanspp")
  fit <- fit_centers(algorithm, rows, parameters, iter.max, nstart, weights, seed, nthread, memory)
  fit$energy <- fit$objective
  fit
}

MiniBatchKmeans <- function(data, centers, nrow = -1, ncol = -1, batch.size = NULL, iter.max = NULL, nthread = -1,
                            init = NULL, tolerance = NULL, dist.type = "sqeucl", max.no.improvement = NULL, ...,
                            nstart = 1, weights = NULL, seed = NULL, memory = NULL) {
  refuse_dots(...)
  metric_of(dist.type, EUCLIDEAN)
  rows <- as_rows(data, nrow = nrow, ncol = ncol)
  parameters <- c(start_of(centers, init, rows), list(
    batch_size = if (!is.null(batch.size)) whole_number(batch.size, "batch.size"),
    patience = limit(max.no.improvement, "max.no.improvement", least = 0),
    tol = tolerance_of(tolerance)
  ))
  fit_centers("minibatch", rows, parameters, iter.max, nstart, weights, seed, nthread, memory)
}

FuzzyCMeans <- function(data, centers, nrow = -1, ncol = -1, iter.max = NULL, nthread = -1, fuzz.index = NULL,
                        init = NULL, tolerance = NULL, dist.type = "sqeucl", ...,
                        memberships = TRUE, nstart = 1, weights = NULL, seed = NULL, memory = NULL) {
  refuse_dots(...)
  metric_of(dist.type, EUCLIDEAN)
  rows <- as_rows(data, nrow = nrow, ncol = ncol)
  parameters <- c(start_of(centers, init, rows), list(
    fuzziness = if (!is.null(fuzz.index)) {
      number(fuzz.index, "fuzz.index", "a finite number above 1", function(x) x > 1)
    },
    memberships = flag(memberships, "memberships"),
    tol = tolerance_of(tolerance)
  ))
  fit_centers("fuzzy", rows, parameters, iter.max, nstart, weights, seed, nthread, memory)
}

Kmedoids <- function(data, centers, nrow = -1, ncol = -1, iter.max = NULL, nthread = -1, init = "forgy",
                     tolerance = NULL, dist.type = "taxi", ...,
                     nstart = 1, weights = NULL, seed = NULL, memory = NULL) {
  refuse_dots(...)
  one_of(init, "init", "forgy")
  rows <- as_rows(data, nrow = nrow, ncol = ncol)
  parameters <- list(
    k = count_of(centers), metric = metric_of(dist.type, c("taxi", "eucl", "cos")), tol = tolerance_of(tolerance)
  )
  fit_centers("medoids", rows, parameters, iter.max, nstart, weights, seed, nthread, memory)
}
