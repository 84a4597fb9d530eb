# Describes the user's graph to the native routine: as a path, or as edges between vertices 1 to n.
as_graph <- function(graph, columns) {
  if (is_path(graph)) return(list(path = native_path(graph)))
  if (!is.null(columns) && !is.data.frame(graph)) fail("`columns` is for a data frame or a file")
  edges <- if (is.data.frame(graph)) {
    framed_edges(as.list(graph), columns)
  } else if (inherits(graph, "Matrix") || is_adjacency_matrix(graph)) {
    adjacency_edges(graph)
  } else if (is.matrix(graph)) {
    listed_edges(lapply(seq_len(ncol(graph)), function(index) graph[, index]))
  } else {
    refuse("graph", "an edge list, an adjacency matrix or a file's path", graph)
  }
  if (edges$vertices == 0) fail("the graph has no vertices")
  edges
}

is_adjacency_matrix <- function(graph) {
  is_square <- is.matrix(graph) && is_numbers(graph) && nrow(graph) == ncol(graph)
  if (is_square && ncol(graph) %in% 2:3) {
    fail("so small a square matrix could be edges or adjacencies; give a data frame or a sparse matrix")
  }
  is_square
}

# The rows by which the program chooses columns.
SAMPLED_ROWS <- 1000

framed_edges <- function(frame, columns) {
  first_cells <- function(column) {
    if (!is.atomic(column) || !is.null(dim(column))) return(character())
    cells <- enc2utf8(as.character(column[seq_len(min(length(column), SAMPLED_ROWS))]))
    replace(cells, is.na(cells), "")
  }
  chosen <- native_edge_columns(list(table = lapply(frame, first_cells), columns = columns))
  weight <- chosen$weight
  # Of three columns the last is the weights under any name, unless it holds ids, dates or directions.
  if (length(frame) == 3 && length(weight) == 0) weight <- chosen$unknown
  if (length(weight) == 0 && length(chosen$advised) == 1) {
    advice <- deparse1(names(frame)[c(chosen$ends, chosen$advised)])
    warning("edges have no weights; to give them some, use `columns = ", advice, "`", call. = FALSE)
  }
  c(listed_edges(frame[c(chosen$ends, weight)]), list(weight_name = if (length(weight) == 1) names(frame)[weight]))
}

listed_edges <- function(columns) {
  if (!length(columns) %in% 2:3) {
    fail("an edge list has 2 columns of ends and may have 1 of weights, but this has ", length(columns))
  }
  ends <- lapply(columns[1:2], vertex_ids)
  if (!all(vapply(ends, is.numeric, NA))) ends <- lapply(ends, ids_as_text)
  # In the program's order, whatever the locale.
  ids <- sort(unique(c(ends[[1]], ends[[2]])), method = "radix")
  list(
    sources = match(ends[[1]], ids), targets = match(ends[[2]], ids),
    weights = if (length(columns) == 3) edge_weights(columns[[3]]),
    vertices = length(ids), is_directed = FALSE, ids = ids_as_text(ids)
  )
}

vertex_ids <- function(ends) {
  if (anyNA(ends)) fail("edge ", match(TRUE, is.na(ends)), " has NA for an end; remove it")
  if (is.object(ends) || is.character(ends)) return(enc2utf8(as.character(ends)))
  if (!is.numeric(ends) || !all(is.finite(ends) & ends == round(ends))) {
    fail("the ends of edges must be whole numbers or names")
  }
  ends
}

# Without an exponent. Adding 0 turns -0 into 0.
ids_as_text <- function(ids) if (is.numeric(ids)) sprintf("%.0f", ids + 0) else ids

edge_weights <- function(weights) {
  if (!is.numeric(weights)) {
    fail("an edge list's third column must be numeric weights, not ", class(weights)[1], "; or leave it out")
  }
  weights_of(weights)
}

adjacency_edges <- function(adjacency) {
  if (nrow(adjacency) != ncol(adjacency)) {
    fail("an adjacency matrix must be square, not ", nrow(adjacency), " by ", ncol(adjacency))
  }
  ids <- if (is.null(rownames(adjacency))) colnames(adjacency) else rownames(adjacency)
  if (!is.null(colnames(adjacency)) && !identical(ids, colnames(adjacency))) {
    fail("an adjacency matrix must have the same names for its rows and its columns")
  }
  if (is.matrix(adjacency)) adjacency <- Matrix::Matrix(unclass(adjacency), sparse = TRUE)
  adjacency <- Matrix::drop0(as_dgCMatrix(adjacency))
  sources <- adjacency@i + 1L
  targets <- rep.int(seq_len(ncol(adjacency)), diff(adjacency@p))
  bad <- match(FALSE, is.finite(adjacency@x) & adjacency@x > 0)
  if (!is.na(bad)) {
    place <- paste0("row ", sources[bad], ", column ", targets[bad])
    fail(place, " is ", adjacency@x[bad], "; weights must be finite, and 0 or more")
  }
  is_directed <- !is_symmetric(adjacency)
  # A symmetric matrix holds each edge twice.
  kept <- is_directed | sources <= targets
  # A matrix of ones only says where the edges are.
  weights <- if (any(adjacency@x != 1)) adjacency@x[kept]
  list(
    sources = sources[kept], targets = targets[kept], weights = weights,
    vertices = nrow(adjacency), is_directed = is_directed, ids = ids
  )
}

is_symmetric <- function(adjacency) {
  transposed <- Matrix::t(adjacency)
  identical(adjacency@p, transposed@p) && identical(adjacency@i, transposed@i) && identical(adjacency@x, transposed@x)
}
