"""Checking, summarising, scaling and reading data."""
