"""Each family's mathematics as the tests know it, written apart from the package.

``tests/families/NAME/oracle.py`` has these functions, each of which takes the family's block first.
Parameters are dicts of arrays in the user's units, and values are the block's columns alone.

| For | Function | Gives |
|---|---|---|
| the proofs | ``draw_prior(size, rng)`` | (size, K, ...) parameters |
| | ``draw_values(own, rng)`` | (..., p) values, one row for each of (...) components |
| | ``log_density(parameters, y)`` | (..., n, K) for (..., K) components and complete rows |
| | ``log_marginal(y, z)`` | (M,) log p(y given z), for (M, n) allocations |
| | ``quantities(parameters, y, view)`` | named (D,) functions of D draws and their rows |
| the identities | ``scipy_log_density(component, row)`` | that of one row, which may have gaps |
| | ``statistics(component, row)`` | what the row is expected to add to the kernels' sums |
| | ``log_prior(parameters)`` | the density of K components under a conjugate prior |
| | ``posterior(y, z)`` | the block whose conjugate prior is the posterior given z |
"""

from importlib import import_module
from itertools import product

import numpy as np


def oracle(block):
    return import_module(f"tests.families.{block.name}.oracle")


def indexed(parameters, index):
    return {name: values[index] for name, values in parameters.items()}


def naive_log_terms(spec, y, labels, w, parameters):
    """(n, K) ``log w_k f_k(y_i)``, row by row through SciPy."""
    terms = np.tile(np.log(w), (len(y), 1))
    for (i, k), (block, own) in product(np.ndindex(terms.shape), spec):
        terms[i, k] += oracle(block).scipy_log_density(block, indexed(parameters, k), y[i, own])
        if labels is not None and labels[i] not in (-1, k):
            terms[i, k] = -np.inf
    return terms


def naive_statistics(block, y, shares, parameters):
    """(K, S) sums over rows that are in each component by their (n, K) `shares`."""
    sums = np.zeros((block.n_components, block.sizes.stats))
    for i, k in np.ndindex(shares.shape):
        sums[k] += shares[i, k] * oracle(block).statistics(block, indexed(parameters, k), y[i])
    return sums
