# The time of mclust's EM, with full covariances, for each number of iterations in `lengths`.
suppressMessages(library(mclust))
memberships <- unmap(z)
runs <- sapply(lengths, function(length) {
  control <- emControl(tol = 0, itmax = length)
  began <- Sys.time()
  fit <- meVVV(y, memberships, control = control, warn = FALSE)
  c(as.double(difftime(Sys.time(), began, units = "secs")), abs(attr(fit, "info")[[1]]))
})
outputs <- list(seconds = runs[1, ], iterations = runs[2, ])
