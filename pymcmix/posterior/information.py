"""The sampling error of a maximum-likelihood estimate, as normal draws around it.

With s_i the score of row i, and H minus the Hessian of the log-likelihood, their covariance V is

    H^-1                                in general;
    J^-1, with J = sum_i w_i s_i s_i'   if all columns are categories, as in poLCA;
    H^-1 (sum_i w_i^2 s_i s_i') H^-1    with survey weights, for rows sampled independently.

J is from Berndt, Hall, Hall and Hausman (1974), and also stands in for H where that would take many
seconds. The sandwich is from Binder (1983).
"""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pymcmix.data.arguments import warn
from pymcmix.data.parts import Parts
from pymcmix.data.rows import Rows
from pymcmix.families.laws import BinomialLaw
from pymcmix.families.parametric import Parameters
from pymcmix.families.protocols import Nominal, Numeric
from pymcmix.model.coordinates import Coordinates
from pymcmix.model.specification import Specification
from pymcmix.posterior.scores import Tangent
from pymcmix.posterior.survey import in_population, small_sample_factor
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result

# The draws of `around_maximum` have this share of the true spread, so that answers are linear in
# them.
SHRINKAGE = 0.01
_DRAWS, _MOST_VALUES = 4000, 2**23  # There are fewer draws if they would hold more values.
_MOST_PARAMETERS = 5000  # The information takes 200 MB.
_MOST_ROWS = 100_000  # A random sample of so many stands for a larger table.
_RIDGE = 0.01  # The least information in a direction. It bounds what the data leave free.
_MOST_WORK = 2e10  # For H, in operations. It limits the rows, down to so many for each parameter:
_ROWS_FOR_EACH_PARAMETER = 10
_NEAR = 1e-6  # This share of a step shows its direction in the user's units.
_LEAST = 1e-13  # A probability's least distance from zero and one, and a rate's from zero.


class _Error(NamedTuple):
    """A maximum `theta`, and an (r, count) `root` of V: V = root' root, in `Coordinates`."""

    spec: Specification
    theta: np.ndarray
    root: np.ndarray

    def steps(self, count: int) -> np.ndarray:
        """Normal steps in opposite pairs, whose covariance is exactly V if they are enough."""
        normals = np.random.default_rng(0).standard_normal((count // 2, len(self.root)))
        if len(normals) >= 2 * len(self.root):
            normals = np.linalg.qr(normals)[0] * np.sqrt(len(normals))
        steps = normals @ self.root
        return np.r_[steps, -steps]

    def moved(self, steps: np.ndarray) -> Draws:
        theta = Coordinates(self.spec).moved(self.theta, steps[None])
        w, parameters = self.spec.layout.unpack(theta)
        return Draws(w, self.spec.variables.without_hyperparameters(parameters))


_errors: WeakKeyDictionary[Draws, tuple[Rows, _Error]] = WeakKeyDictionary()


def with_uncertainty(result: Result) -> Result:
    """Draws from which to take intervals: a posterior's own, or some around `em`'s maximum.

    An answer's estimate comes from `result` itself, so that `em`'s stays the maximum.
    """
    if result.attrs.get("sampler") != "em" or result.draws.w[..., 0].size > 1:
        return result
    if not len(rows := (result.sample or result.rows).without_blanks()):
        return result
    if reason := _too_large(result.spec):
        warn(f"{reason} Its intervals have no width.")
        return result
    error = _error_of(result)
    steps = error.steps(int(np.clip(_MOST_VALUES // len(error.theta), _DRAWS // 10, _DRAWS)))
    draws = error.moved(steps)
    near, centre = (error.moved(share * steps).parameters for share in (_NEAR, 0))
    sizes = result.draws.w[..., None] * result.spec.summary.n / result.attrs.get("design_effect", 1)
    parameters = draws.parameters | _bounded(error.spec, centre, near, sizes)
    w = in_population(draws.w, error.spec, error.theta, Parts(rows))
    return replace(result, draws=Draws(w, parameters))


def around_maximum(result: Result, count: int) -> Result:
    """A result of `em`, with `count` normal draws in place of its estimate. See `SHRINKAGE`."""
    error = _error_of(result)
    return replace(result, draws=error.moved(SHRINKAGE * error.steps(count)))


def _bounded(
    spec: Specification, centre: Parameters, near: Parameters, sizes: np.ndarray
) -> Parameters:
    """The components' probabilities, rates and other positive parameters, by the delta method.

    Near zero a logarithm's error is huge, and normal draws of it would reach absurd values. So
    these move along the straight lines from the `centre` through `near`, and stop at their bounds.
    A level whose probability is estimated as zero would not move at all. It is given the spread of
    Jeffreys's half a row among its component's `sizes`, which is too little to matter elsewhere.
    """
    found, rng = Parameters(), np.random.default_rng(1)
    for block in spec.blocks:
        for name, variable in block.variables.items():
            key = variable.key or name
            if key not in centre or variable.shared or not variable.positive:
                continue
            values = centre[key] + (near[key] - centre[key]) / _NEAR
            if isinstance(block, Nominal):
                values = values + (rng.gamma(0.5, size=values.shape) - 0.5) / np.maximum(sizes, 1)
                columns = block.probabilities({key: values.clip(_LEAST)})
                found[key] = np.concatenate([p / p.sum(-1, keepdims=True) for p in columns], -1)
            else:
                found[key] = values.clip(_LEAST * np.abs(values).max(axis=1, keepdims=True))
            if isinstance(block, Numeric) and isinstance(block.law(centre), BinomialLaw):
                found[key] = found[key].clip(max=1 - _LEAST)
    return found


def _error_of(result: Result) -> _Error:
    """`_sampling_error`, which is remembered for as long as the result lives."""
    rows, error = _errors.get(result.draws, (None, None))
    if error is None or rows is not result.rows:
        _errors[result.draws] = result.rows, (error := _sampling_error(result))
    return error


def _too_large(spec: Specification) -> str | None:
    if spec.n_parameters <= _MOST_PARAMETERS:
        return None
    return (
        f"The sampling error of em's estimates is worked out for at most {_MOST_PARAMETERS:,} "
        f"parameters, and this model has {spec.n_parameters:,}. Use pymcmix.fit."
    )


def _sampling_error(result: Result) -> _Error:
    spec, rows = result.spec, (result.sample or result.rows).without_blanks()
    if reason := _too_large(spec):
        raise ValueError(reason)
    spec = replace(spec, mixing=spec.mixing.for_rows(Parts(rows)))
    if len(rows) > _MOST_ROWS:
        rows = rows[np.random.default_rng(0).choice(len(rows), _MOST_ROWS, replace=False)]
    theta = spec.layout.pack(result.draws.w, result.draws.parameters)[0, 0]
    tangent = Tangent(spec, theta, np.eye(Coordinates(spec).count), step=1e-7)
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    times = spec.summary.n / rows.total  # The rows may be only some of those that were fitted.
    sums = tangent.moments(rows, np.stack([weights, rows.variance_weights]))
    outer, middle = times * sums[:, :-1]
    values, vectors = np.linalg.eigh(outer)
    if not spec.layout.identified:  # A step along a rotation's tangent would leave the ridge.
        values, vectors = values[values > _RIDGE], vectors[:, values > _RIDGE]
    # Go on in directions in which J, with the ridge, is the identity.
    basis = (vectors / np.sqrt(values.clip(_RIDGE))).T
    ridge = np.diag(1 - values.clip(0, _RIDGE) / _RIDGE)
    information = np.eye(len(basis)) - ridge
    if rows.survey or not all(isinstance(block, Nominal) for block in spec.blocks):
        information = _curvature(Tangent(spec, theta, basis), rows, times, information)
    # An estimate that is held at a bound may curve the wrong way.
    values, vectors = np.linalg.eigh(information)
    bread = np.linalg.inv(vectors * np.abs(values) @ vectors.T + ridge)
    middle *= small_sample_factor(Parts(rows))
    cov = bread @ (basis @ middle @ basis.T + ridge) @ bread if rows.survey else bread
    values, vectors = np.linalg.eigh(cov)
    return _Error(spec, theta, vectors * np.sqrt(values.clip(0)) @ vectors.T @ basis)


def _curvature(tangent: Tangent, rows: Rows, times: float, outer: np.ndarray) -> np.ndarray:
    """H. With many rows a sample shows how it differs from J, the `outer` products."""
    r = len(tangent.directions)
    most, rows = int(_MOST_WORK / (r * r * len(tangent.theta) + 1)), rows.distinct(2)
    if len(rows) <= most:
        return times * tangent.curvature(rows)
    if most < _ROWS_FOR_EACH_PARAMETER * r:
        return outer
    some = rows.sample(most, np.random.default_rng(0))
    excess = tangent.curvature(some) - tangent.moments(some, np.ones((1, len(some))))[0, :-1]
    return np.asarray(outer + excess * times * rows.total / len(some))
