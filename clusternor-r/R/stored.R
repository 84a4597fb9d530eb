# A result is plain R data, so that saveRDS keeps it. Its `model` has what `predict` needs, under a
# version. Every later release must read every version: tests/testthat/stored has a file of each.
# Version 2 adds the `digest` of HDBSCAN's rows.
STORED_VERSION <- 2L

# With the earliest version that holds it, which more releases read.
new_model <- function(...) {
  fields <- list(...)
  c(list(version = if ("digest" %in% names(fields)) 2L else 1L), fields)
}

model_of <- function(object) {
  model <- object[["model"]]
  if (!is.list(model) || !is_number(model$version)) fail("the result has lost its `model`; fit it again")
  if (model$version > STORED_VERSION) {
    fail(
      "the result has version ", model$version, ", and this release reads up to ", STORED_VERSION,
      "; upgrade clusternor"
    )
  }
  model
}
