"""Processes forked from one another never give Dask the same key for different work."""

import ast
import os
import subprocess
import sys

import pytest

from tests.support import ROOT

# In a fresh process, as forking one that has threads is not safe. A scheduler that is given a key
# which it knows hands back the result that it has.
_SCRIPT = """
import os, dask, dask.array as da, numpy as np, pymcmix

def keys_of_a_fit(seed):
    asked = set()
    def get(graph, keys, **options):
        asked.update(map(str, dask.core.flatten(keys)))
        return dask.get(graph, keys)
    y = da.from_array(np.random.default_rng(seed).normal(size=100))
    with dask.config.set(scheduler=get):
        pymcmix.em(pymcmix.location(1), y, 1, cores=1, random_seed=seed, progressbar=False)
    return asked

keys_of_a_fit(0)
for seed in (1, 2):
    if not (child := os.fork()):
        print(repr(keys_of_a_fit(seed)), flush=True)
        os._exit(0)
    os.waitpid(child, 0)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_fits_share_no_key():
    done = subprocess.run(
        [sys.executable, "-c", _SCRIPT], cwd=ROOT, capture_output=True, text=True, check=True
    )
    first, second = map(ast.literal_eval, done.stdout.splitlines())
    assert first and second and not first & second
