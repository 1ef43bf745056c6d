"""The fitted distribution, and the figures behind its plots."""
