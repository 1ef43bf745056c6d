"""Bayesian finite mixture models on PyMC.

Examples
--------
>>> import pymcmix
>>> eruptions = pymcmix.datasets.faithful()["eruptions"]
>>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
>>> idata["posterior"]["mu"].mean(["chain", "draw"]).to_numpy().round(1)
array([2. , 4.3])
"""

import sys
import warnings

import lazy_loader

# Names load on first use, so that `import pymcmix` pays for neither PyMC nor matplotlib.
__getattr__, _dir, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.2.0"


def __dir__() -> list[str]:
    return [*_dir(), "__version__"]


def _hush_arviz() -> None:
    """ArviZ 0, which PyMC 5 imports too, warns once a day of a next version that we support."""
    if "arviz" not in sys.modules:
        # A lasting filter for this one message, since `catch_warnings` is not safe among threads.
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)


_hush_arviz()
