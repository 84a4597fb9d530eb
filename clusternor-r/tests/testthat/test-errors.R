test_that("NA is an error with its place, from every method", {
  rows <- flowers
  rows[70, 2] <- NA
  message <- "row 70, column 'Sepal.Width' is NA"
  for (method in c(METHODS, Hdbscan, Leiden)) expect_error(method(rows, 3), message)
  expect_error(predict(Kmeans(flowers, 3), rows), message)
  expect_error(predict(Hdbscan(flowers), rows, flowers), message)
})

test_that("NA is an error in every form of rows", {
  rows <- matrix(1:20, 10)
  rows[7, 2] <- NA
  for (form in list(rows, rows > 5, rows + 0, Matrix::Matrix(rows, sparse = TRUE))) {
    expect_error(Kmeans(form, 2), "row 7, column 2 is NA")
  }
  expect_error(Kmeans(as.data.frame(rows), 2), "row 7, column 'V2' is NA")
  expect_error(Kmeans(csv_file(rows), 2), "line 7.*missing")
  counts <- word_counts()
  counts[9, 250] <- NA
  expect_error(Kmeans(counts, 2), "row 9, column 'word250' is NA")
  expect_error(Kmeans(c(1, NaN, 3), 2), "row 2, column 1 is NaN")
  expect_error(Kmeans(c(1, 2, -Inf), 2), "row 3, column 1 is -Inf")
})

test_that("data that is not numbers is refused by name", {
  expect_error(Kmeans(iris, 3), "column 'Species' is of class factor")
  expect_error(Kmeans(data.frame(x = 1:3, day = Sys.Date()), 2), "column 'day' is of class Date")
  expect_error(Kmeans(tibble::tibble(x = 1:2, parts = list(1, 2)), 2), "column 'parts' is of class list")
  expect_error(Kmeans(as.matrix(iris), 3), "not character")
  expect_error(Kmeans(dist(flowers), 3), "not the distances")
  for (data in list(NULL, list(1, 2), iris$Species, array(0, c(2, 2, 2)), c("a", "b"), 1i)) {
    expect_error(Kmeans(data, 1), "`data` must be")
  }
  expect_error(Kmeans(flowers[0, ], 1), "no rows")
  expect_error(Kmeans(iris[0], 1), "no columns")
  expect_error(Kmeans("absent.csv", 1), "there is no file 'absent.csv'")
})

test_that("a bad argument is refused by name", {
  bad <- list(
    centers = list(0, 2.5, NA, NULL, 1e10, matrix(NA, 2, 4)), iter.max = list(-1, NA, "9", 1:2),
    nthread = list(0, 1.5, NA), init = list("best", "none", 1), tolerance = list(-1, 2, NA),
    dist.type = list("l7", NA), nstart = list(0, Inf), effort = list("all"), seed = list(-1, 0.5, NA),
    memory = list(-1, NA), weights = list("1"), nrow = list(100), ncol = list(5)
  )
  for (name in names(bad)) {
    for (value in bad[[name]]) {
      arguments <- list(data = flowers, centers = 3)
      arguments[name] <- list(value)
      expect_error(do.call(Kmeans, arguments), paste0("`", name))
    }
  }
  expect_error(Kmeans(flowers, 3, nstarts = 2), "there is no argument 'nstarts'")
  expect_error(Kmeans(flowers, 151), "only 150 rows")
  expect_error(Kmeans(flowers, flowers[1:3, 1:2]), "columns")
  expect_error(Kmeans(flowers, 3, weights = 1:3), "weights")
  expect_error(Kmeans(flowers, 3, weights = c(1, NA)), "weight 2 is NA")
  expect_error(Kmeans(flowers, 3, memory = "lots"), "not a size")
  expect_error(FuzzyCMeans(flowers, 3, fuzz.index = 1), "`fuzz.index` must be")
  expect_error(Hdbscan(flowers, 151), "`min.samples`, which by default is `minPts`, is 151")
})

test_that("an argument that would have no effect is refused", {
  expect_error(Kmeans(flowers, 3, init = "forgy", effort = "best"), "`effort` has no effect")
  expect_error(Skmeans(flowers, flowers[1:3, ], effort = "fast"), "`effort` has no effect")
  expect_error(FuzzyCMeans(flowers, flowers[1:3, ], nstart = 2), "`nstart` has no effect")
})
