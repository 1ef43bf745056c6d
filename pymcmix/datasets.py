"""Four classic data sets, bundled with the package. Each call returns a new DataFrame."""

from importlib.resources import files

import pandas as pd

__all__ = ["chicks", "faithful", "galaxies", "iris"]


def chicks() -> pd.DataFrame:
    """The weights of 50 chicks on four diets, from birth to 21 days. Five drop out early.

    Returns
    -------
    DataFrame
        578 rows of ``chick``, its ``diet`` as a category, the ``day``, and the ``weight`` in grams.

    Notes
    -----
    Exported from ``datasets::ChickWeight`` in R 4.2.2, which credits M. Crowder and D. Hand (1990),
    *Analysis of Repeated Measures*, Chapman and Hall.

    Examples
    --------
    >>> import pymcmix
    >>> pymcmix.datasets.chicks().head(2)
       chick diet  day  weight
    0      1    1    0    42.0
    1      1    1    2    51.0
    """
    return _table("chicks").astype({"diet": "category", "weight": float})


def faithful() -> pd.DataFrame:
    """272 eruptions of the Old Faithful geyser in Yellowstone National Park.

    Returns
    -------
    DataFrame
        ``eruptions``, how long each lasted, and ``waiting``, the time until the next, both in
        minutes. The values are coarsely rounded, so there are many ties.

    Notes
    -----
    Exported from ``datasets::faithful`` in R 4.2.2, which credits W. Härdle (1991), *Smoothing
    Techniques with Implementation in S*, Springer.

    Examples
    --------
    >>> import pymcmix
    >>> pymcmix.datasets.faithful().head(2)
       eruptions  waiting
    0        3.6     79.0
    1        1.8     54.0
    """
    return _table("faithful").astype(float)


def galaxies() -> pd.DataFrame:
    """The velocities of 82 galaxies in the Corona Borealis region.

    Returns
    -------
    DataFrame
        ``velocity``, in km/s. As in MASS, the 78th value is 26690, a known misprint of 26960.
        Many published analyses correct it, and divide by 1000.

    Notes
    -----
    Exported from ``MASS::galaxies`` 7.3-58.2, which credits M. Postman, J. P. Huchra and
    M. J. Geller (1986), *Astronomical Journal* 92, 1238-1247, and K. Roeder (1990), *Journal of
    the American Statistical Association* 85, 617-624.

    Examples
    --------
    >>> import pymcmix
    >>> corrected = pymcmix.datasets.galaxies()["velocity"].replace(26690, 26960) / 1000
    >>> float(corrected[77])
    26.96
    """
    return _table("galaxies").astype(float)


def iris() -> pd.DataFrame:
    """150 iris flowers, 50 of each of three species.

    Returns
    -------
    DataFrame
        ``sepal_length``, ``sepal_width``, ``petal_length`` and ``petal_width`` in centimetres,
        and ``species`` as text.

    Notes
    -----
    Exported from ``datasets::iris`` in R 4.2.2, which credits the measurements to E. Anderson
    (1935), *Bulletin of the American Iris Society* 59, 2-5, and their publication to R. A. Fisher
    (1936), *Annals of Eugenics* 7, 179-188.

    Examples
    --------
    >>> import pymcmix
    >>> pymcmix.datasets.iris()["species"].unique().tolist()
    ['setosa', 'versicolor', 'virginica']
    """
    return _table("iris")


def _table(name: str) -> pd.DataFrame:
    with files("pymcmix.data").joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)
