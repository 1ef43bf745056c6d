"""Runs of EM."""
