"""Sequential Monte Carlo over the rows."""
