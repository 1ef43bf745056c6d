"""The evidence, by sequential Monte Carlo over the rows."""
