"""The PyMC model of a mixture, which is its definition."""

from pymcmix.model.graph.assembly import build_graph

__all__ = ["build_graph"]
