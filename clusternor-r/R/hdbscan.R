# HDBSCAN. Its `minPts`, `cluster` and `membership_prob` are named as in the dbscan package.

Hdbscan <- function(data, minPts = 5, ..., min.samples = minPts, selection = "eom", epsilon = 0,
                    dist.type = "eucl", nthread = -1, memory = NULL) {
  refuse_dots(...)
  rows <- as_rows(data)
  parameters <- list(
    min_cluster_size = whole_number(minPts, "minPts", least = 2),
    min_samples = whole_number(min.samples, "min.samples"),
    selection = one_of(selection, "selection", c("eom", "leaf")),
    epsilon = number(epsilon, "epsilon"),
    metric = metric_of(dist.type, c("eucl", "cos"))
  )
  reply <- call_native(native_fit_hdbscan, c(parameters, list(rows = rows)), nthread, memory)
  fit <- list(
    cluster = for_each_row(reply$labels, reply, rows),
    membership_prob = for_each_row(reply$probabilities, reply, rows),
    size = tabulate(reply$labels, max(reply$labels)),
    minPts = minPts,
    model = new_model(
      parameters = parameters, labels = reply$labels, core_distances = reply$core_distances, limits = reply$limits,
      digest = reply$digest, like = list(dims = reply$dims, column_names = column_names_of(reply, rows))
    )
  )
  structure(fit, class = "clusternor_hdbscan")
}

print.clusternor_hdbscan <- function(x, ...) {
  cat("HDBSCAN clustering with minPts = ", x$minPts, "\n", sep = "")
  print_sizes(x$size, "Clusters")
  cat("Noise (cluster 0): ", sum(x$cluster == 0, na.rm = TRUE), " of ", length(x$cluster), " rows\n", sep = "")
  invisible(x)
}

predict.clusternor_hdbscan <- function(object, newdata, data, ..., nthread = -1, memory = NULL) {
  refuse_dots(...)
  if (missing(newdata)) return(object$cluster)
  if (missing(data)) {
    fail("`data` must be the rows that were fitted, since a result does not keep them: predict(fit, newdata, data)")
  }
  model <- model_of(object)
  rows <- as_rows(newdata, model$like)
  request <- c(
    model$parameters, model[c("labels", "core_distances", "limits")],
    list(digest = model[["digest"]], fitted = as_rows(data, model$like), rows = rows)
  )
  reply <- call_native(native_predict_hdbscan, request, nthread, memory)
  for_each_row(reply$labels, reply, rows)
}
