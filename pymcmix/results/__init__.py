"""The ArviZ container: building it, reading it back, saving and loading it."""
