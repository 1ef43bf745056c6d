"""The split-merge move."""
