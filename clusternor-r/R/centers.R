# The result of the nine methods that find centers.

TITLES <- c(
  kmeanspp = "k-means++", minibatch = "mini-batch k-means", spherical = "spherical k-means",
  fuzzy = "fuzzy C-means", medoids = "k-medoids", hmeans = "H-means", xmeans = "X-means", gmeans = "G-means"
)

# `parameters` has the library's names. One that is NULL keeps the library's default.
fit_centers <- function(algorithm, rows, parameters, iter.max, nstart, weights, seed, nthread, memory) {
  request <- c(parameters, list(
    algorithm = algorithm, rows = rows, max_iter = limit(iter.max, "iter.max", least = 0),
    restarts = whole_number(nstart, "nstart"), weights = weights_of(weights), seed = seed_of(seed)
  ))
  # Mini-batch still draws its batches.
  if (is.matrix(parameters[["init"]]) && algorithm != "minibatch" && nstart > 1) {
    fail("`nstart` has no effect from given centers; leave it out")
  }
  reply <- call_native(native_fit_centers, request, nthread, memory)
  is_converged <- reply$converged == 1
  if (!is_converged && !identical(request$max_iter, 0)) {
    warning("did not converge; raise `iter.max`", call. = FALSE)
  }

  k <- nrow(reply$centers)
  fit <- list(
    cluster = for_each_row(reply$labels, reply, rows),
    centers = structure(reply$centers, dimnames = list(seq_len(k), column_names_of(reply, rows))),
    totss = reply$totss,
    withinss = reply$withinss,
    tot.withinss = sum(reply$withinss),
    betweenss = reply$totss - sum(reply$withinss),
    size = tabulate(reply$labels, k),
    iter = as.integer(reply$iterations),
    ifault = if (is_converged) 0L else 2L,
    objective = reply$objective,
    algorithm = algorithm,
    seed = request$seed,
    model = new_model(json = reply$json)
  )
  if (algorithm == "medoids") {
    # The library numbers only the rows that it kept.
    fit$medoids <- match(reply$center_rows, for_each_row(seq_along(reply$labels), reply, NULL))
  }
  if (!is.null(reply$memberships)) fit$contrib.mat <- for_each_row(reply$memberships, reply, rows)
  structure(fit, class = c("clusternor_centers", "kmeans"))
}

print.clusternor_centers <- function(x, ...) {
  if (x$algorithm %in% names(TITLES)) cat("Fitted by ", TITLES[[x$algorithm]], "\n", sep = "")
  NextMethod()
}

predict.clusternor_centers <- function(object, newdata, type = "cluster", ...,
                                       nrow = -1, ncol = -1, nthread = -1, memory = NULL) {
  refuse_dots(...)
  type <- one_of(type, "type", c("cluster", "distances", "memberships"))
  if (missing(newdata)) {
    if (type != "cluster") fail("`type = \"", type, "\"` needs `newdata`, since a result does not keep its rows")
    return(object$cluster)
  }
  like <- list(dims = ncol(object$centers), column_names = colnames(object$centers))
  rows <- as_rows(newdata, like, nrow, ncol)
  request <- list(json = model_of(object)$json, centers = object$centers, type = type, rows = rows)
  reply <- call_native(native_predict_centers, request, nthread, memory)
  for_each_row(reply$predicted, reply, rows)
}
