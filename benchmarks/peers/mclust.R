# The time of mclust's EM with full covariances, stopped after `limit` iterations.
suppressMessages(library(mclust))
memberships <- unmap(z)
control <- emControl(tol = 0, itmax = limit)
began <- Sys.time()
fit <- meVVV(y, memberships, control = control, warn = FALSE)
outputs <- list(
  seconds = difftime(Sys.time(), began, units = "secs"),
  iterations = abs(attr(fit, "info")[[1]])
)
