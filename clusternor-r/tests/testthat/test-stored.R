test_that("a saved result predicts in a new session", {
  fits <- lapply(METHODS, function(method) suppressWarnings(method(flowers, 3, seed = 1)))
  path <- tempfile(fileext = ".rds")
  saveRDS(fits, path)
  process <- start_r(bquote(saveRDS(lapply(readRDS(.(path)), predict, iris), .(path))))
  expect_identical(finish(process), character())
  expect_identical(readRDS(path), lapply(fits, `[[`, "cluster"))
})

test_that("results are plain data", {
  fits <- list(FuzzyCMeans(flowers, 3), Hdbscan(flowers), Leiden(flowers))
  types <- rapply(lapply(fits, unclass), typeof, how = "unlist")
  expect_identical(setdiff(types, c("integer", "double", "character", "raw")), character())
})

# Never write this file again: it stands for what users have saved. It has the results of the nine, of
# HDBSCAN and of Leiden, on every third row of iris.
test_that("results of version 1 still open", {
  fits <- readRDS(test_path("stored", "version-1.rds"))
  rows <- flowers[seq(1, 150, by = 3), ]
  expect_named(fits, c(names(METHODS), "hdbscan", "leiden"))
  for (fit in fits) {
    expect_identical(fit$model$version, 1L)
    expect_output(print(fit), paste(fit$size, collapse = ", "))
  }
  for (fit in fits[names(METHODS)]) expect_identical(predict(fit, rows), fit$cluster)
  expect_equal(predict(fits$fuzzy, rows, type = "memberships"), fits$fuzzy$contrib.mat)
  expect_identical(predict(fits$hdbscan, rows, rows), fits$hdbscan$cluster)
})

# Nor this one. It has the result of HDBSCAN on the same rows.
test_that("results of version 2 still open", {
  fit <- readRDS(test_path("stored", "version-2.rds"))
  rows <- flowers[seq(1, 150, by = 3), ]
  expect_identical(fit$model$version, 2L)
  expect_identical(predict(fit, rows, rows), fit$cluster)
  expect_error(predict(fit, rows, rows + 1), "the fitted rows have changed")
})

test_that("a later version or a damaged result is refused", {
  fit <- Kmeans(flowers, 3)
  changed <- function(...) modifyList(fit, list(model = list(...)))
  expect_error(predict(changed(version = 99L), flowers), "version 99.*upgrade clusternor")
  expect_error(predict(changed(json = fit$model$json[1:40]), flowers), "not a whole clusternor model")
  expect_error(predict(changed(version = NULL), flowers), "lost its `model`")
})
