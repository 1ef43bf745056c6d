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
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pymcmix import datasets as datasets
    from pymcmix import priors as priors
    from pymcmix.crosschecking import crosscheck as crosscheck
    from pymcmix.data.reading import read as read
    from pymcmix.fitting import fit as fit
    from pymcmix.model.components import Sparse as Sparse
    from pymcmix.model.components import Unknown as Unknown
    from pymcmix.model.mixture import MixtureModel as MixtureModel
    from pymcmix.model.mixture import location as location
    from pymcmix.model.mixture import location_scale as location_scale
    from pymcmix.model.mixture import multivariate as multivariate
    from pymcmix.model.mixture import ordered_means as ordered_means
    from pymcmix.model.mixture import univariate as univariate
    from pymcmix.model.parts import Prior as Prior
    from pymcmix.plots.clusters import plot_clusters as plot_clusters
    from pymcmix.plots.coclustering import plot_coclustering as plot_coclustering
    from pymcmix.plots.components import plot_components as plot_components
    from pymcmix.plots.crosscheck import plot_crosscheck as plot_crosscheck
    from pymcmix.plots.density import plot_density as plot_density
    from pymcmix.plots.predictive import plot_predictive as plot_predictive
    from pymcmix.plots.selection import plot_selection as plot_selection
    from pymcmix.posterior.counting import count_components as count_components
    from pymcmix.posterior.densities import cdf as cdf
    from pymcmix.posterior.densities import density as density
    from pymcmix.posterior.densities import quantile as quantile
    from pymcmix.posterior.diagnosis import diagnose as diagnose
    from pymcmix.posterior.imputation import impute as impute
    from pymcmix.posterior.memberships import cluster as cluster
    from pymcmix.posterior.memberships import membership as membership
    from pymcmix.posterior.partitions import coclustering as coclustering
    from pymcmix.posterior.partitions import partition as partition
    from pymcmix.posterior.predictive import posterior_predictive as posterior_predictive
    from pymcmix.posterior.predictive import predictive_check as predictive_check
    from pymcmix.posterior.relabelling import relabel as relabel
    from pymcmix.results.storage import load as load
    from pymcmix.results.storage import save as save
    from pymcmix.samplers.steps import IndicatorStep as IndicatorStep
    from pymcmix.selection.criteria import select as select
    from pymcmix.selection.marginal import evidence as evidence
    from pymcmix.selection.maximum import em as em

# Names load on first use, so that `import pymcmix` pays for neither PyMC nor matplotlib.
_SUBMODULES = ("datasets", "priors")
_NAMES = {
    "crosschecking": ("crosscheck",),
    "data.reading": ("read",),
    "fitting": ("fit",),
    "model.components": ("Sparse", "Unknown"),
    "model.mixture": (
        "MixtureModel",
        "location",
        "location_scale",
        "multivariate",
        "ordered_means",
        "univariate",
    ),
    "model.parts": ("Prior",),
    "plots.clusters": ("plot_clusters",),
    "plots.coclustering": ("plot_coclustering",),
    "plots.components": ("plot_components",),
    "plots.crosscheck": ("plot_crosscheck",),
    "plots.density": ("plot_density",),
    "plots.predictive": ("plot_predictive",),
    "plots.selection": ("plot_selection",),
    "posterior.counting": ("count_components",),
    "posterior.densities": ("cdf", "density", "quantile"),
    "posterior.diagnosis": ("diagnose",),
    "posterior.imputation": ("impute",),
    "posterior.memberships": ("cluster", "membership"),
    "posterior.partitions": ("coclustering", "partition"),
    "posterior.predictive": ("posterior_predictive", "predictive_check"),
    "posterior.relabelling": ("relabel",),
    "results.storage": ("load", "save"),
    "samplers.steps": ("IndicatorStep",),
    "selection.criteria": ("select",),
    "selection.marginal": ("evidence",),
    "selection.maximum": ("em",),
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}

__version__ = "0.1.0"
__all__ = sorted([*_SUBMODULES, *_HOMES])


def _hush_arviz() -> None:
    """ArviZ 0, which PyMC 5 imports too, warns once a day of a next version that we support."""
    if "arviz" not in sys.modules:
        # A lasting filter for this one message, since `catch_warnings` is not safe among threads.
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)


_hush_arviz()


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
