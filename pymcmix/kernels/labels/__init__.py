"""Relabelling, and the search for a partition."""
