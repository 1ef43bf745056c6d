"""What the PyMC graphs of all families are built from."""
