# The CPU time of flexmix's EM for classes of subjects, and its best maximum over some random starts.
suppressMessages(library(flexmix))
set.seed(1)
table <- data.frame(x = x, y = y, subject = subject)
run <- function(n) stepFlexmix(y ~ x | subject, data = table, k = K, nrep = n, verbose = FALSE)
invisible(run(1))
used <- system.time(fit <- run(starts))
outputs <- list(seconds = used[["user.self"]] + used[["sys.self"]], maximum = logLik(fit))
