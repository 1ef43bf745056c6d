"""Compiled functions on arrays. Nothing here imports the rest of the package."""
