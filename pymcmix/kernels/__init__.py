"""Compiled loops that work for any family. Nothing here imports the rest of the package."""
