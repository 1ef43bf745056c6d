"""Whether the classes are only slices of one continuous trait (Bauer and Curran, 2003).

Items that one trait drives give classes that pass every other check. They are known by three signs.

1. The classes lie on one line. With a place t_k for each class, a column's mean is a + b t_k, and
   the log odds of each of its levels are too. That is the model of a single factor, and Bock's
   (1972) for nominal responses. The slopes b are free, so an item may be keyed either way, and its
   levels may have any order.
2. No gap divides the rows along that line.
3. Two places on it are too few: within two classes, the items still rise and fall together.
   Any two classes lie on a line, so for two this is the sign that tells. It also keeps a spare
   third class from making a scale of two real ones.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from pymcmix.families.notes import Note
from pymcmix.families.protocols import Nominal, Ranked
from pymcmix.posterior.chunks import evenly
from pymcmix.posterior.clusters.memberships import identified, mean_membership
from pymcmix.posterior.columns import is_regression
from pymcmix.posterior.labels.occupancy import most_probable, occupied_counts
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.result import Result

# The shares of the classes' differences that may lie off the line. In the items' mean scores, one
# trait leaves a few hundredths, and three classes in two blocks of items a quarter. In the use of
# all the levels, real scales leave up to a fifth, as people differ in their taste for extreme
# answers, and three classes that each favour a level of their own leave more.
_OFF_IN_SCORES, _OFF_IN_ALL = 0.1, 0.25
# Neighbouring slices of a flat distribution are this many of their standard deviations apart, and
# those of a peaked one fewer. Classes that are further apart have a dip between them.
_FLAT = math.sqrt(12)
_CLEAR = 3.0  # Standard errors. Two real classes exceed it in about one sample of a thousand.
_FEWEST_ITEMS = 3  # One factor reproduces any correlation of two.
_TINY = 1e-12
_NODES = np.linspace(-5, 5, 101)  # The places that a row may have on the trait.
_MOST_ROWS, _MOST_CELLS, _DRAWS, _EM_STEPS = 5000, 500_000, 16, 20  # These bound the time.


def one_trait_notes(result: Result) -> list[str]:
    """A note if a single scale may describe the data as well as the classes do, or else none."""
    if is_regression(result) or result.rows.classes or result.spec.n_features < _FEWEST_ITEMS:
        return []
    if result.spec.n_components == 1 or not len(result.rows) or result.spec.has_subjects:
        return []
    # Naming the number keeps `identified` from logging a warning of its choice.
    count = most_probable(occupied_counts(result)) if result.spec.mixing.overfitted else None
    result = identified(result, count)
    k = len(result.components)
    # Correlations within a class are part of such a model, so the third sign says nothing.
    if k < (3 if result.spec.geometry.n_correlated > 1 else 2):
        return []
    items = _Items.of(result)
    if len(items.starts) < _FEWEST_ITEMS:
        return []
    line = _Line.through(items)
    if _differ_in_shape(items, line) or _has_gap(items, line):
        return []
    if _dependence_within(items, line, _two_classes(items, line)) < _CLEAR:
        return []
    order = np.argsort(line.places)
    order = order if order[0] < order[-1] else order[::-1]
    names = ", ".join(map(str, result.components[order]))
    how = (
        "The columns still rise and fall together within the two classes, as they do between them"
        if k == 2
        else f"The classes differ in level and hardly in shape, in the order {names}"
    )
    return [
        Note(
            f"{how}. They may be slices of one continuous trait, and a single scale may describe "
            "the data as well. Try a factor or item response model before reading them as types."
        )
    ]


@dataclass(frozen=True, eq=False)
class _Items:
    """Some rows, as q numbers: indicators of the levels, and other columns in standard units.

    Attributes
    ----------
    x, seen : (n, q) the numbers, with zero in the gaps, and the mask of those that are no gap.
    starts : where each item's numbers begin.
    is_level : (q,) mask of the indicators.
    shares : (n, K) memberships.
    w, v : (n,) weights, and `Rows.variance_weights`.
    """

    x: np.ndarray
    seen: np.ndarray
    starts: np.ndarray
    is_level: np.ndarray
    shares: np.ndarray
    w: np.ndarray
    v: np.ndarray

    @classmethod
    def of(cls, result: Result) -> "_Items":
        rows = result.rows.without_blanks()
        most = min(_MOST_ROWS, _MOST_CELLS // len(rows.columns))
        if len(rows) > most:
            rows = rows[np.random.default_rng(0).choice(len(rows), most, replace=False)]
        parts: list[np.ndarray] = []
        levelled: list[bool] = []
        for block, own in result.spec.split(rows):
            if isinstance(block, Nominal | Ranked):
                found = [*map(_indicators, own.values.T)]
            else:
                found = [*block.points(own).T[..., None]]
            found = [part for part in found if len(np.unique(part[~np.isnan(part)])) > 1]
            parts += found
            levelled += [isinstance(block, Nominal | Ranked)] * len(found)
        x, widths = np.hstack([np.empty((len(rows), 0)), *parts]), [p.shape[1] for p in parts]
        mixtures = Mixtures.of(result)
        return cls(
            np.nan_to_num(x),
            ~np.isnan(x),
            np.cumsum([0, *widths])[:-1],
            np.repeat(levelled, widths).astype(bool),
            mean_membership(mixtures[evenly(len(mixtures), _DRAWS)], rows),
            np.ones(len(rows)) if rows.weights is None else rows.weights,
            rows.variance_weights,
        )

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.is_level))

    @property
    def sizes(self) -> np.ndarray:
        return np.asarray(self.w @ self.shares / self.w.sum() + _TINY)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """(m, items) from (m, q)."""
        return np.asarray(np.add.reduceat(values, self.starts, axis=1))

    def natural(self, means: np.ndarray) -> np.ndarray:
        """The natural parameters of (..., q) means: for a level, the log of its probability."""
        return np.asarray(np.log(means, out=means.copy(), where=self.is_level))

    def normalised(self, eta: np.ndarray) -> np.ndarray:
        """(m, q) natural parameters, with log odds made log probabilities."""
        totals = np.logaddexp.reduceat(eta, self.starts, axis=1).repeat(self.widths, axis=1)
        return np.where(self.is_level, eta - totals, eta)

    def divergences(self, means: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(K, items) from (K, q) means to natural parameters, and the means that those give."""
        eta = self.normalised(eta)
        each = np.where(self.is_level, means * (self.natural(means) - eta), (means - eta) ** 2 / 2)
        return self.sums(each), np.exp(eta, out=eta, where=self.is_level)

    def means(self, values: np.ndarray, seen: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """(K, m) each class's means of (n, m) values. One average row keeps shares above zero."""
        weighted = self.w[:, None] * shares
        sums, counts = weighted.T @ np.where(seen, values, 0), weighted.T @ seen
        return np.asarray((sums + sums.sum(axis=0) / counts.sum(axis=0)) / (counts + 1))

    def moments(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(K, q) each class's means and variances."""
        means = self.means(self.x, self.seen, shares)
        return means, self.means(self.x**2, self.seen, shares) - means**2


def _indicators(values: np.ndarray) -> np.ndarray:
    """(n, L) for the levels that occur, with NaN in the gaps."""
    gaps = np.isnan(values)
    return np.where(gaps[:, None], np.nan, values[:, None] == np.unique(values[~gaps]))


@dataclass(frozen=True, eq=False)
class _Line:
    """The classes' (K,) places on a trait, and (q,) lines for the items' natural parameters.

    The places have mean 0 and variance 1. The lines are for numbers in their `unit`, which is
    their standard deviation within classes.
    """

    places: np.ndarray
    intercepts: np.ndarray
    slopes: np.ndarray
    unit: np.ndarray

    @classmethod
    def through(cls, items: _Items) -> "_Line":
        """The line of least Kullback-Leibler divergence from the classes."""
        sizes, level, k = items.sizes, items.is_level, items.shares.shape[1]
        means, variances = items.moments(items.shares)
        unit = np.where(level, 1, np.sqrt(sizes @ variances))
        means = means / unit
        overall = sizes @ means
        # In these units the loss curves about equally in every direction.
        by_class, by_number = np.sqrt(sizes), np.where(level, np.sqrt(abs(overall)), 1)

        def unpacked(flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """(K, 2) ones beside the places, and (2, q) intercepts above the slopes."""
            return np.c_[np.ones(k), flat[:k] / by_class], flat[k:].reshape(2, -1) / by_number

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            places, lines = unpacked(flat)
            each, fitted = items.divergences(means, places @ lines)
            misses = sizes[:, None] * (fitted - means)
            slope = np.r_[misses @ lines[1] / by_class, (places.T @ misses / by_number).ravel()]
            return sizes @ each.sum(axis=1), slope

        u, s, vt = np.linalg.svd(by_class[:, None] * (means - overall) / by_number, False)
        start = np.r_[u[:, 0], items.natural(overall) * by_number, s[0] * vt[0]]
        places, lines = unpacked(minimize(loss, start, jac=True, method="L-BFGS-B").x)
        centre = sizes @ places[:, 1]
        sd = np.sqrt(sizes @ (places[:, 1] - centre) ** 2)
        return cls((places[:, 1] - centre) / sd, lines[0] + centre * lines[1], sd * lines[1], unit)

    def at(self, places: np.ndarray) -> np.ndarray:
        """(m, q) natural parameters."""
        return np.asarray(self.intercepts + np.outer(places, self.slopes))


def _differ_in_shape(items: _Items, line: _Line) -> bool:
    """Whether the classes lie off the line: in their items' mean scores, or far off in any way."""
    sizes, means = items.sizes, items.moments(items.shares)[0] / line.unit
    between = sizes @ items.divergences(means, items.natural(sizes @ means)[None])[0].sum(axis=1)
    whole, fitted = items.divergences(means, line.at(line.places))
    # The part of an item's divergence that is in its mean score, to second order.
    score, miss = items.sums(fitted * line.slopes), items.sums((fitted - means) * line.slopes)
    variance = np.maximum(items.sums(fitted * line.slopes**2) - score**2, _TINY)
    in_score = np.where(items.widths > 2, np.minimum(miss**2 / (2 * variance), whole), whole)
    # A small class of another shape adds little to the total, so each is also judged alone. It is
    # allowed what BIC would charge for its own parameters.
    n = items.w.sum() ** 2 / items.v.sum()
    charge = math.log(n) / (2 * n * sizes)
    for each, share, free in [
        (in_score, _OFF_IN_SCORES, len(items.starts)),
        (whole, _OFF_IN_ALL, np.maximum(items.widths - 1, 1).sum()),
    ]:
        off = each.sum(axis=1)
        if sizes @ off > share * between or (off > share * between + free * charge).any():
            return True
    return False


def _has_gap(items: _Items, line: _Line) -> bool:
    """Whether two neighbouring classes are far apart in their rows' places on the trait.

    Those are posterior means under a normal trait. A sum of answers would not do: it piles up at
    both ends of a sharp test.
    """
    eta = items.normalised(line.at(_NODES))
    logs = items.x / line.unit @ eta.T - items.seen @ np.where(items.is_level, 0, eta**2 / 2).T
    places = softmax(logs - _NODES**2 / 2, axis=1) @ _NODES
    weights = items.w[:, None] * items.shares[:, np.argsort(line.places)] + _TINY
    sizes = weights.sum(axis=0)
    means = places @ weights / sizes
    variances = np.sum(weights * (places[:, None] - means) ** 2, axis=0) / sizes
    return bool((np.diff(means) ** 2 > _FLAT**2 * (variances[1:] + variances[:-1]) / 2).any())


def _two_classes(items: _Items, line: _Line) -> np.ndarray:
    """(n, 2) memberships of two classes: the fit's own, or by EM from the ends of the line."""
    if len(line.places) == 2:
        return items.shares
    sides = items.shares @ np.c_[line.places < 0, line.places >= 0]
    for _ in range(_EM_STEPS):
        means, variances = items.moments(sides)
        linear = np.log(means, out=means / variances, where=items.is_level)
        precision = np.where(items.is_level, 0, 1 / variances)
        constant = np.where(items.is_level, 0, means**2 / variances + np.log(variances))
        logs = items.x @ linear.T - (items.x**2 @ precision.T + items.seen @ constant.T) / 2
        sides = softmax(logs + np.log(items.w @ sides), axis=1)
    return np.asarray(sides)


def _dependence_within(items: _Items, line: _Line, sides: np.ndarray) -> float:
    """The evidence of a trait within two classes, in standard errors.

    It is Neyman's C(alpha) test: the products of different items' residuals, less what fitting the
    classes' sizes and means accounts for. The answer is the least from leaving out any one item, so
    that a pair of like items is not taken for a trait.
    """
    seen, root = items.seen[:, items.starts], np.sqrt(items.w)[:, None]
    scores = items.sums(items.x / line.unit * line.slopes)
    residuals = seen[:, None] * (scores[:, None] - items.means(scores, seen, sides))
    weighted = sides[..., None] * residuals
    with_rest = np.sum(weighted * (residuals.sum(axis=2, keepdims=True) - residuals), axis=1)
    products = with_rest.sum(axis=1, keepdims=True) - 2 * with_rest
    fitted = np.c_[weighted.reshape(len(sides), -1), sides[:, 0]]
    fitted -= np.average(fitted, axis=0, weights=items.w)
    left = products - fitted @ np.linalg.lstsq(root * fitted, root * products)[0]
    return float(np.min(items.w @ left / np.sqrt(items.v @ left**2 + _TINY)))
