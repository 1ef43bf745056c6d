"""How the classes relate to covariates and outcomes."""
