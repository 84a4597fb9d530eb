# Leiden's communities, among the neighbors of rows or in a given graph.

leiden_parameters <- function(resolution, iter.max, seed) {
  list(
    resolution = if (!is.null(resolution)) number(resolution, "resolution"),
    iterations = limit(iter.max, "iter.max"), seed = seed_of(seed)
  )
}

new_communities <- function(cluster, reply, request) {
  size <- tabulate(reply$labels, max(reply$labels, 0))
  fit <- list(cluster = cluster, size = size, quality = reply$quality, seed = request$seed, model = new_model())
  structure(fit, class = "clusternor_leiden")
}

Leiden <- function(data, neighbors = 15, resolution = 1, ..., dist.type = "eucl", iter.max = 2, seed = NULL,
                   nthread = -1, memory = NULL) {
  refuse_dots(...)
  rows <- as_rows(data)
  request <- c(leiden_parameters(resolution, iter.max, seed), list(
    rows = rows, neighbors = whole_number(neighbors, "neighbors"), metric = metric_of(dist.type, c("eucl", "cos"))
  ))
  reply <- call_native(native_leiden_of_rows, request, nthread, memory)
  new_communities(for_each_row(reply$labels, reply, rows), reply, request)
}

LeidenGraph <- function(graph, resolution = NULL, ..., columns = NULL, objective = "modularity", iter.max = 2,
                        seed = NULL, nthread = -1, memory = NULL) {
  refuse_dots(...)
  if (!is.null(columns)) columns <- enc2utf8(as.character(columns))
  graph <- as_graph(graph, columns)
  request <- c(leiden_parameters(resolution, iter.max, seed), list(
    graph = graph, columns = columns, objective = one_of(objective, "objective", c("modularity", "cpm"))
  ))
  reply <- call_native(native_leiden_of_graph, request, nthread, memory)
  ids <- if (is.null(graph$path)) graph$ids else reply$ids
  new_communities(structure(reply$labels, names = ids), reply, request)
}

print.clusternor_leiden <- function(x, ...) {
  cat("Leiden clustering with quality ", format(x$quality, digits = 4), "\n", sep = "")
  print_sizes(x$size, "Communities")
  invisible(x)
}
