"""Which components form one cluster: those that share rows, unless a valley parts them.

With r_ia the posterior mean membership of row i in group a, and n_a = sum_i r_ia, two groups have

    overlap = sum_i r_ia r_ib (1 / n_a + 1 / n_b).

It is the share of the variance of "a or b?" that the rows' values leave unexplained: 1 if the two
coincide, and 0.2 for equal normals 3 standard deviations apart. A pair of n rows and m components
stays apart if

    overlap < 3 / sqrt(n),   or   (1 - overlap) z^2 > 2 log(m + 1),

where the rows between the two centres fall z standard errors short of those of any one cluster.
The first is for samples too small to show a valley, and for clusters that differ in spread alone.
In the second, 2 log(m + 1) is about the largest z^2 that chance gives among as many places, since
each component offers another border. All other pairs are joined, the most overlapping first.

Hennig (2010, "Methods for merging Gaussian mixture components") merges by misclassification, or by
a dip along Fisher's discriminant. Here one cluster is a density f with a convex 1 / f. That is the
widest of Borell's (1975) classes that projection keeps, and has the gamma, Student's t, the uniform
and all but the wildest lognormals.
"""

import numpy as np

_FEW = 3.0  # Normals 3 apart need 230 rows to be joined, and with as many their valley shows.
_SLIGHT = 0.05  # No number of rows makes a smaller overlap, or a smaller error of density, matter.
_WINDOW = 1 / 6  # Of the pair's standard deviation: a tenth of the way between normals 3 apart.
_BLIND = 0.15  # Where no valley can be sought, the share of the smaller's rows at 2.5 sd apart.
_STEPS = 16


def merge(memberships: np.ndarray, weights: np.ndarray, points: np.ndarray | None) -> np.ndarray:
    """(G, S, K) whether each component of each draw belongs to each group. An empty one has none.

    `memberships` are (S, K, n). `points` (n, q) are the rows' places, with NaN in the gaps. Without
    them the overlap alone decides.
    """
    held = occupied(memberships @ weights)
    shares = memberships[held] / len(held)
    members = _matched(shares, weights)
    r = members @ shares
    shared = (r * weights) @ r.T
    settled = np.eye(len(r), dtype=bool)
    while not settled.all():
        sizes = r @ weights
        closeness = np.where(settled, -1, shared / np.minimum.outer(sizes, sizes))
        a, b = np.unravel_index(closeness.argmax(), closeness.shape)
        if _are_apart(r[[a, b]], members[[a, b]].sum() / len(held), weights, points):
            settled[a, b] = settled[b, a] = True
            continue
        members[a] |= members[b]
        r[a] += r[b]
        shared[a] = shared[:, a] = r @ (r[a] * weights)
        settled[a] = settled[:, a] = np.arange(len(r)) == a
        kept = np.arange(len(r)) != b
        members, r = members[kept], r[kept]
        shared, settled = shared[np.ix_(kept, kept)], settled[np.ix_(kept, kept)]
    found = np.zeros((len(members), *held.shape), dtype=bool)
    found[:, held] = members
    return found


def occupied(sizes: np.ndarray) -> np.ndarray:
    """Whether components of these expected (S, K) sizes hold a row. Each draw's largest does."""
    return np.asarray(sizes >= np.minimum(0.5, sizes.max(axis=1, keepdims=True)))


def _matched(shares: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(G, m) the first groups: components that hold the same rows, in whichever draw.

    They come from average linkage on the cosine of the memberships, cut at one half.
    """
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    if len(shares) == 1:
        return np.ones((1, 1), dtype=bool)
    unit = shares * np.sqrt(weights)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    distances = squareform(1 - unit @ unit.T, checks=False).clip(0)
    labels = fcluster(linkage(distances, "average"), 0.5, "distance")
    return np.asarray(labels == np.unique(labels)[:, None])


def _are_apart(
    pair: np.ndarray, components: float, weights: np.ndarray, points: np.ndarray | None
) -> bool:
    """Whether two groups, with the (2, n) memberships `pair`, are two clusters."""
    sizes = pair @ weights
    # The smaller group is taken to share up to one row more, so that a stray row is no cluster.
    shared = pair.prod(axis=0) @ weights + sizes.max() / sizes.sum()
    if points is None:
        return bool(shared / sizes.min() < _BLIND)
    overlap = shared * (1 / sizes).sum()
    if overlap >= 1:
        return False
    if overlap < max(_FEW / np.sqrt(sizes.sum()), _SLIGHT):
        return True
    places, placed = _projected(points, pair, weights)
    z = _valley(_counts_along(places[placed], pair[:, placed], weights[placed]))
    return bool((1 - overlap) * z**2 > 2 * np.log(max(components, 2) + 1))


def _projected(points: np.ndarray, pair: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """(n,) places along Fisher's discriminant, and whether each row has enough values for one.

    A gap is at the mean of the row's groups. Rows that lack the telling columns would so fall on
    one spot, and make a valley beside it.
    """
    seen, held = ~np.isnan(points), pair * weights
    means = held @ np.where(seen, points, 0) / (held @ seen + 1e-12)
    points = np.where(seen, points, (pair / (pair.sum(axis=0) + 1e-300)).T @ means)
    scatter = sum(((points - m).T * w) @ (points - m) for m, w in zip(means, held, strict=True))
    # The ridge allows for columns that are constant, or that depend on each other.
    cov = scatter / held.sum() + 1e-9 * np.eye(points.shape[1])
    direction = np.linalg.solve(cov, means[1] - means[0])
    told = seen @ np.abs(direction * (means[1] - means[0]))
    return points @ direction, told >= told.max() / 2


def _counts_along(places: np.ndarray, pair: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The pair's rows in a normal window, at even steps from one centre to the other."""
    # Squares put each centre among the rows that are surely the group's own.
    cores = pair**2 * weights
    cores /= cores.sum(axis=1, keepdims=True)
    start, end = cores @ places
    spread = np.sqrt(cores.mean(axis=0) @ (places - (start + end) / 2) ** 2)
    # The window is wide enough to hide the steps between counts or rounded values.
    steps = np.diff(np.unique(places.astype(np.float32)))
    window = max(_WINDOW * spread, np.median(steps) / 2 if len(steps) else 1)
    offsets = (np.linspace(start, end, _STEPS + 1)[:, None] - places) / window
    return np.asarray(np.exp(-(offsets**2) / 2) @ (pair.sum(axis=0) * weights) + 1e-100)


def _valley(counts: np.ndarray) -> float:
    """The most standard errors by which a count falls short of what a convex 1 / f allows.

    That is the harmonic mean of a count to each side, weighted by nearness. One of those is at the
    lower centre, so a small group at the foot of a large one is found even if it has no peak.
    """
    if counts[0] > counts[-1]:
        counts = counts[::-1]
    middle, far = np.add(np.triu_indices(_STEPS, 1), 1)
    least = far / ((far - middle) / counts[0] + middle / counts[far])
    error = np.maximum(1 / np.sqrt(least), _SLIGHT)
    return float(np.max((1 - counts[middle] / least) / error, initial=0))
