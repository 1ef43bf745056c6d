"""Rows in a Dask collection: checked, summarised and laid out where they are.

Importing this package imports Dask, so the rest of pymcmix does it only when given such data.
"""
