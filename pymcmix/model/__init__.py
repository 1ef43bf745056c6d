"""Models and priors as plain values, and their translation to PyMC."""
