"""The notice about compiling listens to all of numba, and must leave others' functions alone."""

import numba
from numba.core import event

from pymcmix.kernels.runtime.compiling import _FirstUse


def test_a_function_without_a_module_compiles_in_silence(caplog):
    def generated(x):
        return x + 1

    generated.__module__ = None
    with event.install_listener("numba:compile", _FirstUse()):
        assert numba.njit(generated)(1) == 2
    assert not caplog.records
