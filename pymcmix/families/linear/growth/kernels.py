"""The growth mixture's compiled functions. A subject's rows follow

    y = X coef + Z L u + e,   u ~ Normal(0, I),   e ~ Normal(0, I / tau)

so that its effects b = L u have the covariance D = L L'. With r = y - X coef and
M = I + tau L'Z'Z L, u given y is Normal(M^-1 tau L'Z'r, M^-1), and it integrates out.

An update given u is slow where subjects differ much, and one given the subjects' own coefficients
a = b + C coef, where C = (Z'Z)^+ Z'X, is slow where they differ little. So each sweep makes both:
the interweaving of Yu and Meng (2011). For EM that is the parameter expansion of Liu, Rubin and Wu
(1998).

``theta[k]`` and ``prior`` are the linear regression's; ``prior`` ends with q, and ``shared`` with
the rows of L's lower triangle. One entry of the table is a whole subject: see `_Lines` and `_Sums`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pymcmix.families.linear import kernels as linear
from pymcmix.families.linear.kernels import COARSENESS, PRECISION, ROUNDING, ROWS, SEEN, n_terms
from pymcmix.kernels.layout import SHARE, SPAN, Part, Span, add_terms
from pymcmix.kernels.linear import store_shares
from pymcmix.kernels.regression import least_squares
from pymcmix.kernels.regression.least_squares import Fit
from pymcmix.kernels.runtime import variates
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import LANES, any_less, load, log, splat, store, total
from pymcmix.kernels.runtime.matrices import cholesky, invert_lower, multiply_lower
from pymcmix.kernels.runtime.pointers import view

_RIDGE = 1e-12  # Pulls EM's estimates towards their last values, if the rows leave them open.
_LEAST = 1e-9  # EM adds this share of the least error variance to D, which keeps it invertible.


class _Lines(NamedTuple):
    """Where a subject's values start. Its first lines are the lower triangle of [Z X y]'[Z X y].

    Attributes
    ----------
    within : that triangle of [X y], with what Z explains taken out.
    slopes : the rows of C.
    coarseness, seen : the sum of its rows' coarseness, and their number.
    """

    within: int
    slopes: int
    coarseness: int
    seen: int


class _Sums(NamedTuple):
    """Lower triangles in ``stats[k]``. Before and after them are the linear regression's own.

    Attributes
    ----------
    scaled : the cross products of each Z_a u_b, then X, then y.
    centred : those of the entries of C, then u.
    within : the sum of `_Lines.within`.
    """

    scaled: np.ndarray
    centred: np.ndarray
    within: np.ndarray


class _Room(NamedTuple):
    """Scratch, after the linear regression's.

    Attributes
    ----------
    root, square, inverse, noise : (q, q) each. The first holds L, or any other root of D.
    entries : a distribution of all the entries of `root`.
    products, effects : (d + 1, d + 1), and (q, q d + q), which takes C and u to b.
    swept : (q + 1, q + 1, LANES), for `_sweep`.
    moments : (q + 1, q + 1, SPAN) of (u, 1), times each subject's share in a component.
    """

    root: np.ndarray
    square: np.ndarray
    inverse: np.ndarray
    noise: np.ndarray
    entries: Fit
    products: np.ndarray
    effects: np.ndarray
    swept: np.ndarray
    moments: np.ndarray


@inlined
def _n_effects(part: Part) -> int:
    return int(part.prior[-1])


@inlined
def _at(i: int, j: int) -> int:
    """The place of an entry of a symmetric matrix, in the rows of its lower triangle."""
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@inlined
def _lines(q: int, d: int) -> _Lines:
    within = _at(q + d + 1, 0)
    slopes = within + _at(d + 1, 0)
    return _Lines(within, slopes, slopes + q * d, slopes + q * d + 1)


@inlined
def _sums(part: Part, k: int) -> _Sums:
    q, e = _n_effects(part), n_terms(part) + 1
    m, stats = q * q + e, part.stats[k]
    return _Sums(
        view(stats, e * e, (m, m)),
        view(stats, e * e + m * m, (q * e, q * e)),
        view(stats, e * e + m * m + (q * e) ** 2, (e, e)),
    )


@inlined
def _room(part: Part) -> _Room:
    q, d, spare = _n_effects(part), n_terms(part), part.spare
    lanes = ((d + 2) * (LANES + d) // LANES + 1) * LANES
    first = lanes + (q + 1) ** 2 * (LANES + SPAN)
    later = first + 5 * q * q + q**4
    return _Room(
        view(spare, first, (q, q)),
        view(spare, first + q * q, (q, q)),
        view(spare, first + 2 * q * q, (q, q)),
        view(spare, first + 3 * q * q, (q, q)),
        least_squares.fit_at(spare, first + 4 * q * q, q * q),
        view(spare, later, (d + 1, d + 1)),
        view(spare, later + (d + 1) ** 2, (q, q * (d + 1))),
        view(spare, lanes, (q + 1, q + 1, LANES)),
        view(spare, lanes + (q + 1) ** 2 * LANES, (q + 1, q + 1, SPAN)),
    )


@inner
def _read_root(part: Part, root: np.ndarray) -> None:
    q = len(root)
    for a in range(q):
        for b in range(q):
            root[a, b] = part.shared[_at(a, b) - _at(q, 0)] if b <= a else 0.0


@inner
def _write_root(part: Part, root: np.ndarray) -> None:
    q = len(root)
    for a in range(q):
        for b in range(a + 1):
            part.shared[_at(a, b) - _at(q, 0)] = root[a, b]


@inlined
def _sweep(theta: np.ndarray, x: np.ndarray, at: int, root: np.ndarray, out: np.ndarray) -> Any:
    """Return lanes of |M|, for the subjects from `at`, by the sweep operator (Goodnight, 1979).

    It turns [[M, .], [tau r'Z L, tau r'r]] into [[-Cov u, .], [E u', r' Cov(y)^-1 r]], in `out`.
    """
    q, d, tau = len(root), len(theta) - 1, theta[PRECISION]
    y = _at(q + d, 0)
    squares = load(x, (y + q + d, at))
    for j in range(d):
        line = _at(q + j, q)
        term = theta[j] * load(x, (line + j, at)) - 2.0 * load(x, (y + q + j, at))
        for i in range(j):
            term += 2 * theta[i] * load(x, (line + i, at))
        squares += theta[j] * term
    store(out, (q, q, 0), tau * squares)
    for a in range(q):
        cross = load(x, (y + a, at))
        for j in range(d):
            cross -= theta[j] * load(x, (_at(q + j, a), at))
        store(out, (q, a, 0), tau * cross)
    for a in range(q):
        cross = splat(0.0)
        for i in range(a, q):
            cross += root[i, a] * load(out, (q, i, 0))
        store(out, (q, a, 0), cross)
        for b in range(a + 1):
            entry = splat(1.0 if a == b else 0.0)
            for i in range(a, q):
                for j in range(b, q):
                    entry += tau * root[i, a] * root[j, b] * load(x, (_at(i, j), at))
            store(out, (a, b, 0), entry)
    determinant = splat(1.0)
    for p in range(q):
        determinant *= load(out, (p, p, 0))
        inverse = 1.0 / load(out, (p, p, 0))
        for a in range(q + 1):
            if a != p:
                ratio = load(out, (max(a, p), min(a, p), 0)) * inverse
                for b in range(a + 1):
                    if b != p:
                        gain = ratio * load(out, (max(b, p), min(b, p), 0))
                        store(out, (a, b, 0), load(out, (a, b, 0)) - gain)
        for a in range(q + 1):
            place = max(a, p), min(a, p), 0
            store(out, place, (splat(-1.0) if a == p else load(out, place)) * inverse)
    return determinant


@inner
def add_log_density(part: Part, span: Span, present: int, work: np.ndarray) -> None:
    q, room = _n_effects(part), _room(part)
    lines = _lines(q, n_terms(part))
    _read_root(part, room.root)
    for k in range(present):
        tau = part.theta[k, PRECISION]
        log_tau, rounding = math.log(tau), tau * part.prior[ROUNDING]
        for i in range(0, span.size, LANES):
            at = span.start + i
            term = log_tau * load(span.x, (lines.seen, at))
            term -= log(_sweep(part.theta[k], span.x, at, room.root, room.swept))
            term -= load(room.swept, (q, q, 0)) + rounding * load(span.x, (lines.coarseness, at))
            add_terms(work, span, k, i, 0.5 * term)


@inner
def accumulate(
    part: Part,
    span: Span,
    present: int,
    expected: bool,
    rng: np.random.Generator,
    work: np.ndarray,
    latent: np.ndarray,
) -> None:
    q, room = _n_effects(part), _room(part)
    swept, moments = room.swept, room.moments
    _read_root(part, room.root)
    for k in range(present):
        count = store_shares(span, k, expected, work)
        part.stats[k, ROWS] += count
        if not count > 0:
            continue
        for i in range(0, span.size, LANES):
            share = load(work, (SHARE, i))
            store(moments, (q, q, i), share)
            for a in range(q + 1):
                for b in range(min(a + 1, q)):
                    store(moments, (a, b, i), splat(0.0))
            if not any_less(0.0, share):
                continue
            _sweep(part.theta[k], span.x, span.start + i, room.root, swept)
            if not expected:
                _draw_effects(swept, i, rng, room.square, room.noise[0], moments)
                continue
            for a in range(q):
                mean = load(swept, (q, a, 0))
                store(moments, (q, a, i), share * mean)
                for b in range(a + 1):
                    second = mean * load(swept, (q, b, 0)) - load(swept, (a, b, 0))
                    store(moments, (a, b, i), share * second)
        _add_products(part, span, k, moments, work[SHARE])


@inlined
def _draw_effects(
    swept: np.ndarray,
    first: int,
    rng: np.random.Generator,
    factor: np.ndarray,
    u: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Add to the `moments` a draw of u for each copy of the subjects from `first`."""
    q = len(u)
    for lane in range(LANES):
        copies = int(moments[q, q, first + lane])
        if not copies:
            continue
        for a in range(q):
            for b in range(a + 1):
                factor[a, b] = -swept[a, b, lane]
        cholesky(factor, np.intp(0), q)
        for _ in range(copies):
            for a in range(q):
                u[a] = swept[q, a, lane]
            for b in range(q):
                noise = variates.normal(rng)
                for a in range(b, q):
                    u[a] += factor[a, b] * noise
                moments[q, b, first + lane] += u[b]
                for a in range(b + 1):
                    moments[b, a, first + lane] += u[a] * u[b]


@inlined
def _dot(span: Span, line: int, weights: np.ndarray) -> float:
    sums = splat(0.0)
    for i in range(0, span.size, LANES):
        sums += load(weights, (i,)) * load(span.x, (line, span.start + i))
    return total(sums)


@inner
def _add_products(part: Part, span: Span, k: int, moments: np.ndarray, shares: np.ndarray) -> None:
    """Add to `_Sums` the subjects' lines, times the `moments` of (u, 1)."""
    q, d, sums = _n_effects(part), n_terms(part), _sums(part, k)
    lines = _lines(q, d)
    for i in range(len(sums.scaled)):
        column, a = (i // q, i % q) if i < q * q else (i - q * q + q, q)
        for j in range(i + 1):
            other, b = (j // q, j % q) if j < q * q else (j - q * q + q, q)
            sums.scaled[i, j] += _dot(span, _at(column, other), moments[max(a, b), min(a, b)])
    slopes = view(span.x, lines.slopes * span.x.shape[1], (q * d, span.x.shape[1]))
    least_squares.add_products(slopes, span.start, span.size, shares, q * d, sums.centred)
    for a in range(q):
        for j in range(q * d):
            sums.centred[q * d + a, j] += _dot(span, lines.slopes + j, moments[q, a])
        for b in range(a + 1):
            second = splat(0.0)
            for i in range(0, span.size, LANES):
                second += load(moments, (a, b, i))
            sums.centred[q * d + a, q * d + b] += total(second)
    for i in range(d + 1):
        for j in range(i + 1):
            sums.within[i, j] += _dot(span, lines.within + _at(i, j), shares)
    part.stats[k, COARSENESS] += _dot(span, lines.coarseness, shares)
    part.stats[k, SEEN] += _dot(span, lines.seen, shares)


@inlined
def _entry(lower: np.ndarray, i: int, j: int) -> float:
    return float(lower[max(i, j), min(i, j)])


@inner
def _regress_root(part: Part, present: int, precision: float, room: _Room) -> None:
    """Make `entries` the distribution of a full root of D given u, under a prior around `root`."""
    fit, d = room.entries, n_terms(part)
    m = len(fit.centre)
    root = view(room.root, 0, (m,))
    for i in range(m):
        fit.centre[i] = precision * root[i]
        for j in range(i + 1):
            fit.cholesky[i, j] = precision if i == j else 0.0
        for k in range(present):
            scaled, theta = _sums(part, k).scaled, part.theta[k]
            fit.centre[i] += theta[PRECISION] * scaled[m + d, i]
            for j in range(d):
                fit.centre[i] -= theta[PRECISION] * theta[j] * scaled[m + j, i]
            for j in range(i + 1):
                fit.cholesky[i, j] += theta[PRECISION] * scaled[i, j]
    least_squares.solve(fit)
    for i in range(m):
        root[i] = fit.centre[i]


@inner
def _remove_effects(part: Part, present: int, room: _Room) -> None:
    """Give the linear regression its statistics, for the responses y - Z `root` u."""
    d, m = n_terms(part), room.root.size
    root = view(room.root, 0, (m,))
    for k in range(present):
        scaled, products = _sums(part, k).scaled, linear.sums_of(part, k).products
        for i in range(d + 1):
            for j in range(i + 1):
                products[i, j] = scaled[m + i, m + j]
        for a in range(m):
            for j in range(d):
                products[d, j] -= root[a] * scaled[m + j, a]
            products[d, d] -= 2 * root[a] * scaled[m + d, a]
            for b in range(m):
                products[d, d] += root[a] * root[b] * _entry(scaled, a, b)


@inner
def _gram(matrix: np.ndarray, ridge: float, out: np.ndarray) -> None:
    """The lower triangle of A A' + ridge I."""
    for a in range(len(matrix)):
        for b in range(a + 1):
            out[a, b] = ridge if a == b else 0.0
            for c in range(len(matrix)):
                out[a, b] += matrix[a, c] * matrix[b, c]


@inner
def _regress_centred(part: Part, k: int, room: _Room) -> None:
    """Fill `products` for a regression of the coefficients, given the subjects' own.

    It is that of what Z leaves of y, and of a ~ Normal(C coef, D), where `inverse` whitens D.
    """
    q, d, sums, theta = len(room.root), n_terms(part), _sums(part, k), part.theta[k]
    products = room.products
    for i in range(d + 1):
        for j in range(i + 1):
            products[i, j] = theta[PRECISION] * sums.within[i, j]
    for a in range(q):
        for b in range(q):
            precision = 0.0
            for c in range(max(a, b), q):
                precision += room.inverse[c, a] * room.inverse[c, b]
            for i in range(d):
                for j in range(d):
                    term = precision * _entry(sums.centred, a * d + i, b * d + j)
                    products[d, i] += term * theta[j]
                    if j <= i:
                        products[i, j] += term
                for c in range(q):
                    products[d, i] += (
                        precision * room.root[b, c] * sums.centred[q * d + c, a * d + i]
                    )


@inner
def _start_centring(ridge: float, room: _Room) -> None:
    """Make `inverse` whiten D, and clear `square`."""
    q = len(room.root)
    _gram(room.root, ridge, room.inverse)
    cholesky(room.inverse, np.intp(0), q)
    invert_lower(room.inverse, np.intp(0), q)
    for a in range(q):
        for b in range(q):
            room.square[a, b] = 0.0


@inner
def _recentre(part: Part, k: int, coef: np.ndarray, room: _Room) -> None:
    """Give component k a new `coef` while a stays, and add its subjects' b b' to `square`."""
    q, d, effects = len(room.root), len(coef), room.effects
    theta, centred = part.theta[k], _sums(part, k).centred
    for a in range(q):
        for j in range(q * d):
            effects[a, j] = theta[j % d] - coef[j % d] if j // d == a else 0.0
        for b in range(q):
            effects[a, q * d + b] = room.root[a, b]
    for j in range(d):
        theta[j] = coef[j]
    for a in range(q):
        for b in range(a + 1):
            for i in range(len(centred)):
                for j in range(len(centred)):
                    room.square[a, b] += effects[a, i] * _entry(centred, i, j) * effects[b, j]


@inner
def _half_trace(factor: np.ndarray) -> float:
    """tr D / 2, from the lower Cholesky `factor` of D."""
    value = 0.0
    for a in range(len(factor)):
        for b in range(a + 1):
            value += 0.5 * factor[a, b] ** 2
    return value


@inner
def _draw_covariance(part: Part, count: float, rng: np.random.Generator, room: _Room) -> None:
    """A Metropolis step for D given b. It proposes from the inverse Wishart of the likelihood."""
    q, current, proposed, bartlett = len(room.root), room.inverse, room.square, room.noise
    _gram(room.root, 0.0, current)
    cholesky(current, np.intp(0), q)
    _write_root(part, current)
    if count < 2 * q:
        return
    for a in range(q):
        bartlett[a, a] = math.sqrt(2 * variates.gamma(rng, (count - 2 * q + a + 1) / 2))
        for b in range(a):
            bartlett[a, b] = variates.normal(rng)
    invert_lower(bartlett, np.intp(0), q)
    cholesky(proposed, np.intp(0), q)
    multiply_lower(proposed, bartlett, q, proposed)
    if -variates.exponential(rng) < _half_trace(current) - _half_trace(proposed):
        _write_root(part, proposed)


@inner
def draw(part: Part, present: int, rng: np.random.Generator) -> None:
    room = _room(part)
    root, noise = view(room.root, 0, (room.root.size,)), view(room.noise, 0, (room.root.size,))
    for i in range(len(root)):
        root[i], noise[i] = 0.0, variates.normal(rng)
    _regress_root(part, present, 1.0, room)
    least_squares.colour(room.entries, noise, np.intp(0))
    for i in range(len(root)):
        root[i] += noise[i]
    _remove_effects(part, present, room)
    linear.draw(part, present, rng)
    _start_centring(0.0, room)
    count, coef = 0.0, view(part.spare, 0, (n_terms(part),))
    for k in range(present):
        if part.stats[k, ROWS] > 0:
            count += part.stats[k, ROWS]
            _regress_centred(part, k, room)
            linear.draw_coefficients(part, k, room.products, 1.0, rng, coef)
            _recentre(part, k, coef, room)
    _draw_covariance(part, count, rng, room)


@inner
def log_prior(part: Part, present: int) -> float:
    """D is Wishart(q, I): L has normal entries, and a diagonal of chi variates (Bartlett, 1933)."""
    q, root = _n_effects(part), _room(part).root
    _read_root(part, root)
    value = linear.log_prior(part, present) - _half_trace(root)
    for a in range(q):
        half = (q - a) / 2
        value += (q - a - 1) * math.log(root[a, a]) - (half - 1) * math.log(2) - math.lgamma(half)
        value -= a * math.log(2 * math.pi) / 2
    return float(value)


@inner
def maximise(part: Part, starved: np.ndarray) -> None:
    room, present = _room(part), len(part.theta)
    _read_root(part, room.root)
    _regress_root(part, present, _RIDGE, room)
    _remove_effects(part, present, room)
    linear.maximise(part, starved)
    largest = 0.0
    for k in range(present):
        largest = max(largest, part.theta[k, PRECISION])
    _start_centring(_LEAST / largest, room)
    count, fit = 0.0, linear.fit_in(part)
    for k in range(present):
        count += part.stats[k, ROWS]
        _regress_centred(part, k, room)
        linear.solve_near(room.products, part.theta[k], _RIDGE * (1 + part.stats[k, SEEN]), fit)
        _recentre(part, k, fit.centre, room)
    for a in range(len(room.square)):
        for b in range(a + 1):
            room.square[a, b] /= count
        room.square[a, a] += _LEAST / largest
    cholesky(room.square, np.intp(0), len(room.square))
    _write_root(part, room.square)
