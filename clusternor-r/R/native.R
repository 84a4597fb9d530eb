# Runs a native routine on a named list, and raises its warnings.
call_native <- function(routine, request, nthread, memory) {
  is_all_cores <- is.null(nthread) || (is_number(nthread) && nthread == -1)
  if (!is_all_cores) request$threads <- whole_number(nthread, "nthread")
  request$memory <- size_of(memory)
  reply <- routine(request)
  for (text in reply$warnings) warning(text, call. = FALSE)
  reply
}

size_of <- function(memory) {
  if (is.null(memory) || is_string(memory)) return(memory)
  sprintf("%.0f", number(memory, "memory", "a number of bytes, or a size such as \"2G\""))
}

# R CMD check wants to see each routine named in a .Call.
native_fit_centers <- function(request) .Call(C_fit_centers, request)
native_predict_centers <- function(request) .Call(C_predict_centers, request)
native_fit_hdbscan <- function(request) .Call(C_fit_hdbscan, request)
native_predict_hdbscan <- function(request) .Call(C_predict_hdbscan, request)
native_leiden_of_rows <- function(request) .Call(C_leiden_of_rows, request)
native_leiden_of_graph <- function(request) .Call(C_leiden_of_graph, request)
native_edge_columns <- function(request) .Call(C_edge_columns, request)

# Lines up a vector or a matrix with the input's rows, and names them. The reader of a file may have
# left rows out, such as one of totals, and those get NA.
for_each_row <- function(values, reply, rows) {
  if (length(reply$dropped) > 0) {
    places <- rep(NA_integer_, NROW(values) + length(reply$dropped))
    places[-reply$dropped] <- seq_len(NROW(values))
    values <- if (is.matrix(values)) values[places, , drop = FALSE] else values[places]
  }
  if (is.matrix(values)) {
    dimnames(values) <- list(rows$row_names, seq_len(ncol(values)))
  } else {
    names(values) <- rows$row_names
  }
  values
}

# The names of the columns that were used: a file's reader knows them, and otherwise R does.
column_names_of <- function(reply, rows) {
  if (is.null(rows$path)) rows$column_names else reply$column_names
}
