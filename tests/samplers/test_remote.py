from functools import partial

import numpy as np

from pymcmix.data.remote.pieces import Pieces, scheduler
from pymcmix.kernels.layout import pack_parameters, pack_rows
from pymcmix.samplers.sources import LocalSource, Pass
from pymcmix.samplers.remote import RemoteSource


def test_a_pass_on_dask_is_the_pass_on_threads_with_a_stream_for_each_piece():
    values, one_pass = np.random.default_rng(0).normal(size=(500, 1)), Pass(True, 5.0, 7)
    theta = pack_parameters(np.full((1, 2), 0.5), np.array([[[-0.5], [0.5]]]), np.eye(1))
    arguments = (theta, np.array([2]), False, (3,))
    pieces = Pieces(scheduler(2)).keep([(partial(pack_rows, values), [])] * 3)
    totals = RemoteSource(pieces, one_pass).gather(*arguments)
    local = LocalSource([pack_rows(values)] * 3, one_pass)
    np.testing.assert_equal(totals, local.gather(*arguments))
    assert not np.allclose(totals[0], 3 * one_pass.over(local.partitions[0], 0, *arguments)[0])
