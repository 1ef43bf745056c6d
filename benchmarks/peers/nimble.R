# NIMBLE's default samplers on a mixture of normals with indicators, as the JAGS models write it.
# The model compiles once, and each chain then runs from a start of its own.
suppressMessages(library(nimble))
nimbleOptions(verbose = FALSE, MCMCprogressBar = FALSE)
# These two only shorten the building of the model.
nimbleOptions(enableDerivs = FALSE)
invisible(compiler::enableJIT(0))

one_column <- nimbleCode({
  for (i in 1:n) {
    z[i] ~ dcat(w[1:K])
    if (shared) {
      y[i] ~ dnorm(mu[z[i]], tau = tau[1])
    } else {
      y[i] ~ dnorm(mu[z[i]], tau = tau[z[i]])
    }
  }
  for (k in 1:K) {
    mu[k] ~ dnorm(centre, tau = precision)
  }
  for (k in 1:groups) {
    tau[k] ~ dgamma(shape = freedom / 2, rate = scatter / 2)
  }
  w[1:K] ~ ddirch(concentration[1:K])
})

several_columns <- nimbleCode({
  for (i in 1:n) {
    z[i] ~ dcat(w[1:K])
    y[i, 1:p] ~ dmnorm(mu[z[i], 1:p], prec = tau[z[i], 1:p, 1:p])
  }
  for (k in 1:K) {
    tau_mu[k, 1:p, 1:p] <- precision * tau[k, 1:p, 1:p]
    mu[k, 1:p] ~ dmnorm(centre[1:p], prec = tau_mu[k, 1:p, 1:p])
    tau[k, 1:p, 1:p] ~ dwish(R = scatter[1:p, 1:p], df = freedom)
  }
  w[1:K] ~ ddirch(concentration[1:K])
})

constants <- list(
  n = NROW(y), K = length(concentration), concentration = concentration,
  centre = centre, precision = precision, freedom = freedom, scatter = scatter
)
start <- function(chain) {
  sapply(c("z", "w", "mu", "tau"), function(name) get(paste0(name, chain)), simplify = FALSE)
}
if (is.matrix(y)) {
  code <- several_columns
  constants$p <- ncol(y)
} else {
  code <- one_column
  constants$groups <- length(start(1)$tau)
  shared <- constants$groups == 1
}

monitors <- c("w", "mu", "tau")
model <- nimbleModel(code, constants, data = list(y = y), inits = start(1))
configuration <- configureMCMC(model, monitors = monitors, print = FALSE)
compiled <- compileNimble(model, mcmc = buildMCMC(configuration))

set.seed(seed)
outputs <- list(seconds = 0)
for (chain in seq_len(chains)) {
  compiled$model$setInits(start(chain))
  began <- Sys.time()
  compiled$mcmc$run(sweeps, nburnin = tune, thin = keep)
  outputs$seconds <- outputs$seconds + as.double(difftime(Sys.time(), began, units = "secs"))
  draws <- as.matrix(compiled$mcmc$mvSamples)
  for (name in monitors) {
    cells <- sub("\\[.*", "", colnames(draws)) == name
    outputs[[name]] <- c(outputs[[name]], t(draws[, cells]))
  }
}
