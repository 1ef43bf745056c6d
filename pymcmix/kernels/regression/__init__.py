"""What regressions and the gate share: coefficients under a normal prior."""
