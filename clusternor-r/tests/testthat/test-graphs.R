adjacency_of <- function(edges) Matrix::sparseMatrix(edges$from, edges$to, x = edges$weight, symmetric = TRUE)

modularity <- function(adjacency, cluster, resolution) {
  degrees <- rowSums(adjacency)
  excess <- adjacency - resolution * outer(degrees, degrees) / sum(degrees)
  sum(excess[outer(cluster, cluster, "==")]) / sum(degrees)
}

test_that("every form of a graph gives the same communities, whose quality is their modularity", {
  for (seed in 1:5) {
    edges <- random_edges(seed = seed)
    adjacency <- adjacency_of(edges)
    fit <- LeidenGraph(edges, resolution = 1.5, seed = seed)
    expect_named(fit$cluster, as.character(1:60))
    expect_equal(fit$quality, modularity(as.matrix(adjacency), fit$cluster, 1.5))
    expect_identical(fit$size, sort(tabulate(fit$cluster), decreasing = TRUE))
    forms <- list(
      as.matrix(edges), tibble::as_tibble(edges), csv_file(as.matrix(edges)),
      adjacency, as(adjacency, "generalMatrix"), as.matrix(adjacency), Matrix::triu(adjacency)
    )
    for (form in forms) {
      found <- suppressWarnings(LeidenGraph(form, resolution = 1.5, seed = seed))
      expect_identical(unname(found$cluster), unname(fit$cluster))
    }
  }
})

test_that("vertices keep their ids", {
  triangles <- data.frame(
    from = c("b", "a", "c", "x", "y", "Z", "c"), to = factor(c("a", "c", "b", "y", "Z", "x", "x"))
  )
  cluster <- LeidenGraph(triangles)$cluster
  expect_same_partition(cluster[c("a", "b", "c", "x", "y", "Z")], rep(1:2, each = 3))
  expect_named(LeidenGraph(data.frame(c(1e5, -0), c(3e9, -1)))$cluster, c("-1", "0", "100000", "3000000000"))
  lone <- Matrix::sparseMatrix(1, 2, dims = c(3, 3), dimnames = rep(list(c("p", "q", "r")), 2))
  expect_identical(LeidenGraph(lone)$cluster, c(p = 1L, q = 1L, r = 2L))
  expect_identical(LeidenGraph(matrix(0, 4, 4))$size, rep(1L, 4))
})

test_that("a data frame has the columns of its file", {
  edges <- random_edges()
  expected <- LeidenGraph(edges, seed = 1)$quality
  shuffled <- data.frame(id = seq_len(nrow(edges)), count = edges$weight, target = edges$to, source = edges$from)
  path <- tempfile(fileext = ".csv")
  write.csv(shuffled, path, row.names = FALSE)
  expect_identical(LeidenGraph(shuffled, seed = 1)$quality, expected)
  expect_identical(suppressWarnings(LeidenGraph(path, seed = 1))$quality, expected)
  expect_identical(LeidenGraph(setNames(edges, c("a", "b", "calls")), seed = 1)$quality, expected)

  unweighted <- LeidenGraph(edges[1:2], seed = 1)$quality
  for (name in c("year", "distance")) {
    expect_identical(LeidenGraph(setNames(edges, c("from", "to", name)), seed = 1)$quality, unweighted)
  }
  names(shuffled)[2] <- "calls"
  expect_warning(LeidenGraph(shuffled), '"source", "target", "calls"')
  expect_identical(LeidenGraph(shuffled, columns = c("source", "target", "calls"), seed = 1)$quality, expected)
})

test_that("a matrix of ones is the graph of its file", {
  ones <- Matrix::sparseMatrix(c(1, 2, 2, 3, 3, 4, 5, 6), c(2, 1, 3, 1, 4, 5, 6, 4), x = 1)
  path <- tempfile(fileext = ".mtx")
  Matrix::writeMM(ones, path)
  expect_equal(LeidenGraph(ones, seed = 1)$quality, 5 / 14)
  expect_equal(LeidenGraph(path, seed = 1)$quality, 5 / 14)
})

test_that("a bad graph is refused", {
  expect_error(LeidenGraph(data.frame(c(1, NA), 2:3)), "edge 2 has NA")
  expect_error(LeidenGraph(data.frame(1:2, 2:3, c(1, NA))), "weight 2 is NA")
  expect_error(LeidenGraph(data.frame(1:2, 2:3, c(-1, 1))), "weight 1 is -1")
  expect_error(LeidenGraph(data.frame(1:2, 2:3, "knows")), "numeric weights")
  expect_error(LeidenGraph(flowers[, 1:2]), "whole numbers or names")
  expect_error(LeidenGraph(flowers), "this has 4")
  expect_error(LeidenGraph(diag(3)), "could be edges or adjacencies")
  expect_error(LeidenGraph(word_counts()), "must be square")
  expect_error(LeidenGraph(Matrix::sparseMatrix(2, 1, x = NA_real_, dims = c(2, 2))), "row 2, column 1 is NA")
  expect_error(LeidenGraph(matrix(1, 4, 4, dimnames = list(1:4, 4:1))), "same names")
  expect_error(LeidenGraph(data.frame(integer(), integer())), "no vertices")
  expect_error(LeidenGraph(list()), "`graph` must be")
})
