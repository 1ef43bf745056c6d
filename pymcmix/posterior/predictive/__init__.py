"""New rows, and the gaps in old ones."""
