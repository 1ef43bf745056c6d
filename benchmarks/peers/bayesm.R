# One chain of bayesm's sampler. rnmixGibbs checks its arguments and calls this compiled loop from
# round-robin indicators; calling the loop directly lets it start where everybody else does.
loop <- utils::getFromNamespace("rnmixGibbs_rcpp_loop", "bayesm")
set.seed(seed)
began <- Sys.time()
chain <- loop(y, centre, precision, df, scale, concentration, w, z, sweeps, keep, 0)
seconds <- difftime(Sys.time(), began, units = "secs")

components <- unlist(chain$compdraw, recursive = FALSE)
outputs <- list(
  seconds = seconds,
  w = t(chain$probdraw),
  mu = unlist(lapply(components, function(component) component$mu)),
  tau = unlist(lapply(components, function(component) tcrossprod(component$rooti)))
)
