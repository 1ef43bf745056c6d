"""The compiled Gibbs sampler: the Python around the kernels."""
