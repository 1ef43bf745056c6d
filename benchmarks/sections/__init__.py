"""One module for each part of docs/benchmarks.md. A new module here is found by its name.

A section has a docstring whose first line is its title, ``PEERS``, the keys of
`benchmarks.peers.installing.PEERS` that it needs, and ``measure(settings) -> Report``.
"""
