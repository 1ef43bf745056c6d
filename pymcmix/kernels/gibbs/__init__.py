"""The sweeps of a Gibbs chain."""
