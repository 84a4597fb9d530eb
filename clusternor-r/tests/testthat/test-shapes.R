rings <- function() {
  set.seed(1)
  angle <- seq(0, 2 * pi, length.out = 201)[-1]
  circle <- cbind(x = cos(angle), y = sin(angle))
  rbind(circle, 3 * circle) + rnorm(800, sd = 0.01)
}

test_that("HDBSCAN follows rings, and noise is cluster 0", {
  rows <- rbind(rings(), stray = c(30, 30))
  fit <- Hdbscan(rows, 10)
  expect_same_partition(fit$cluster, rep(1:3, c(200, 200, 1)))
  expect_identical(fit$cluster[["stray"]], 0L)
  expect_identical(fit$size, c(200L, 200L))
  expect_identical(unname(fit$membership_prob > 0), unname(fit$cluster > 0))
  expect_output(print(fit), "Clusters: 2, of sizes 200, 200\nNoise \\(cluster 0\\): 1 of 401")
})

test_that("HDBSCAN may find only noise", {
  fit <- Hdbscan(uniform(20), 15)
  expect_identical(fit$cluster, integer(20))
  expect_identical(fit$size, integer())
  expect_identical(predict(fit, uniform(3), uniform(20)), integer(3))
})

test_that("HDBSCAN labels new rows, given the fitted ones", {
  rows <- rings()
  fit <- Hdbscan(rows, 10)
  new <- data.frame(y = c(1, 0, 40), x = c(0, -3, 40))
  expected <- c(fit$cluster[c(1, 201)], 0L)
  expect_identical(predict(fit, new, rows), expected)
  expect_identical(predict(fit, csv_file(as.matrix(new)), csv_file(rows)), expected)
  expect_error(predict(fit, new), "`data` must be the rows that were fitted")
  expect_error(predict(fit, new, rows[1:50, ]), "give the rows that were fitted")
  expect_error(predict(fit, new, rows[400:1, ]), "the fitted rows have changed")
})

test_that("Leiden finds groups among dense and sparse rows", {
  rows <- blobs(90)
  expect_same_partition(Leiden(rows)$cluster, attr(rows, "group"))
  counts <- word_counts()
  fit <- Leiden(counts, 30, resolution = 0.5, dist.type = "cos")
  expect_same_partition(fit$cluster, rep_len(1:3, 200))
  expect_named(fit$cluster, rownames(counts))
  expect_output(print(fit), "Communities: 3, of sizes 67, 67, 66")
})

test_that("set.seed fixes Leiden", {
  rows <- uniform(3000)
  fit <- function(seed, nthread) {
    set.seed(seed)
    Leiden(rows, nthread = nthread)
  }
  expect_identical(fit(1, 1), fit(1, 2))
  expect_false(identical(fit(1, 1)$cluster, fit(2, 1)$cluster))
})
