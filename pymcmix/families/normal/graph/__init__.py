"""The normal family in PyMC."""

from pymcmix.families.normal.graph.likelihood import Graph
