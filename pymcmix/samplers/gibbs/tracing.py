"""What the sampler watches: answers that do not depend on labels, sweep by sweep."""

from dataclasses import dataclass, replace

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.parametric import Theta
from pymcmix.kernels.gibbs.sweep import Record
from pymcmix.kernels.passes import evaluate
from pymcmix.kernels.rows import Packed
from pymcmix.model.specification import Specification
from pymcmix.results.agreement import coclustering_by_chain
from pymcmix.samplers.gibbs import schedule
from pymcmix.samplers.gibbs.ensemble import Ensemble

_DENSITIES = 16  # The rows whose log densities are traced.
_NO_DENSITY, _NO_MEMBERSHIP = np.empty((0, 0)), np.empty((0, 0, 0))
_NO_INDICATORS = np.empty((0, 0), dtype=np.int16)


@dataclass(frozen=True, eq=False)
class Probes:
    """Rows evenly spread in the order of the first column: a `few`, and `many`."""

    few: Packed
    many: Packed

    @classmethod
    def of(cls, spec: Specification, rows: Rows) -> "Probes":
        rows = rows.without_blanks().sample(schedule.PROBES**2, np.random.default_rng(0))
        rows = replace(rows, labels=None, bounds=None)
        order = np.argsort(rows.averaged(rows.values)[:, 0])

        def spread(count: int) -> Packed:
            places = (np.linspace(0.02, 0.98, count) * len(rows)).astype(int)
            return spec.layout.pack_rows(rows[order[places]])

        return cls(spread(_DENSITIES), spread(schedule.PROBES))

    def trace(self, chains: Ensemble, record: Record) -> np.ndarray:
        """(C, D, q) the log-likelihood, the log density at a few rows, and a fixed K's weights."""
        density = np.empty((record.log_likelihood.size, self.few.n))
        _evaluate(chains, record, self.few, density, _NO_MEMBERSHIP)
        columns = [record.log_likelihood, density.reshape(len(chains), -1, self.few.n)]
        if not chains.spec.mixing.overfitted:
            columns.append(np.sort(np.exp(record.theta[..., : chains.spec.n_components])))
        return np.dstack(columns)

    def coclustering(self, chains: Ensemble, record: Record) -> np.ndarray:
        """(C, pairs) each chain's probability that two of the rows share a component."""
        shares = np.zeros((record.log_likelihood.size, chains.spec.n_components, self.many.n))
        _evaluate(chains, record, self.many, _NO_DENSITY, shares)
        return coclustering_by_chain(shares.reshape(*record.size.shape, -1))


def _evaluate(chains: Ensemble, record: Record, rows: Packed, *outputs: np.ndarray) -> None:
    state = chains.engine.model, rows.x, rows.segments, flat_draws(record), chains.streams[0]
    evaluate(*state, *outputs, _NO_INDICATORS)  # Without indicators, it draws nothing.


def flat_draws(record: Record) -> np.ndarray:
    """The (C * D, T) parameters, chain after chain."""
    return np.ascontiguousarray(record.theta).reshape(-1, record.theta.shape[2])


def nuisances(spec: Specification, record: Record) -> np.ndarray:
    """(C, D, q) what a result holds, but the density does not show: counts and hyperparameters."""
    shape = record.log_likelihood.shape
    columns = [np.isfinite(record.theta[..., : spec.n_components]).sum(axis=-1)]
    if spec.mixing.overfitted:
        columns.append(np.count_nonzero(record.size, axis=-1))
    for owner, part in spec.layout.parts(record.theta):
        if names := [name for name, each in owner.variables.items() if each.hyperparameter]:
            first = owner.unpack(Theta(part.own[:, :, :1], part.shared))
            columns += [np.log(first[name].reshape(*shape, -1)[..., 0]) for name in names]
    return np.stack(columns, axis=-1).astype(float)
