"""The picture of `profile`: its arguments, and the choice between its two kinds."""

from typing import Any

from matplotlib.axes import Axes

from pymcmix.data.arguments import flag, one_of, probability
from pymcmix.plots.lines import draw_lines
from pymcmix.plots.rulers import draw_rulers
from pymcmix.posterior.clusters.profiles import profiles_of
from pymcmix.posterior.columns import column_positions, is_regression
from pymcmix.results.packing import unpack


def plot_profile(
    idata: Any,
    outcomes: Any = None,
    *,
    prob: float = 0.95,
    columns: Any = None,
    kind: str | None = None,
    levels: bool = False,
    n_occupied: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw `profile`: a line for each class across all the columns, with its size in the legend.

    Categories are drawn as probabilities, and of two levels only the second. Ratings on one scale
    are drawn as mean scores. Any other table is drawn in standard deviations from the overall mean.

    Parameters
    ----------
    idata, outcomes, prob, n_occupied
        As in `profile`.
    columns : name or list of names, optional
        The model's columns to draw, in that order and with all their levels. By default all of
        them, in the table's order, each with up to 8 levels.
    kind : {"lines", "rulers"}, optional
        "rulers" gives each variable a ruler in its own units: the most telling that fit, up to 20.
        It is the default for a single column and for a regression, whose coefficients it shows.
    levels : bool
        Draw the probability of each level of a rating, in place of its mean score.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pymcmix
    >>> iris = pymcmix.datasets.iris().select_dtypes("number")
    >>> idata = pymcmix.fit(pymcmix.multivariate(3), iris, random_seed=1, progressbar=False)
    >>> [label.get_text() for label in pymcmix.plot_profile(idata).get_xticklabels()][:2]
    ['sepal_length', 'sepal_width']
    """
    prob, levels, result = probability("prob", prob), flag("levels", levels), unpack(idata)
    positions, chosen = column_positions(result, columns), columns is not None
    if kind is None:
        kind = "rulers" if is_regression(result) or result.spec.n_features == 1 else "lines"
    if one_of("kind", kind, ("lines", "rulers")) == "rulers":
        found = profiles_of(result, outcomes, n_occupied, positions if chosen else None, levels)
        return draw_rulers(*found, prob, ax, chosen=chosen)
    found = profiles_of(result, outcomes, n_occupied, positions, levels=True)
    return draw_lines(*found, prob, ax, chosen=chosen, levels=levels)
