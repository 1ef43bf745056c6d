"""What compiled code stands on: compiling and caching, vectors, matrices and random variates."""
