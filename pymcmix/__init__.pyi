"""The public names. They load on first use, from this list."""

from . import datasets as datasets
from . import estimators as estimators
from . import families as families
from . import priors as priors
from .crosschecking import crosscheck as crosscheck
from .data.censoring import censor as censor
from .data.reading import read as read
from .families.normal.priors import Prior as Prior
from .fitting import fit as fit
from .mixings.sparse import Sparse as Sparse
from .mixings.unknown import Unknown as Unknown
from .model.factories import latent_class as latent_class
from .model.factories import location as location
from .model.factories import location_scale as location_scale
from .model.factories import mixture as mixture
from .model.factories import multivariate as multivariate
from .model.factories import ordered_means as ordered_means
from .model.factories import poisson as poisson
from .model.factories import regression as regression
from .model.factories import univariate as univariate
from .model.mixture import MixtureModel as MixtureModel
from .plots.clusters import plot_clusters as plot_clusters
from .plots.coclustering import plot_coclustering as plot_coclustering
from .plots.components import plot_components as plot_components
from .plots.crosscheck import plot_crosscheck as plot_crosscheck
from .plots.density import plot_density as plot_density
from .plots.effects import plot_covariates as plot_covariates
from .plots.effects import plot_regression as plot_regression
from .plots.predictive import plot_predictive as plot_predictive
from .plots.profiles import plot_profile as plot_profile
from .plots.selection import plot_selection as plot_selection
from .posterior.clusters.classification import classification as classification
from .posterior.clusters.groups import groups as groups
from .posterior.clusters.memberships import cluster as cluster
from .posterior.clusters.memberships import membership as membership
from .posterior.clusters.partitions import coclustering as coclustering
from .posterior.clusters.partitions import partition as partition
from .posterior.clusters.profiles import profile as profile
from .posterior.density.curves import cdf as cdf
from .posterior.density.curves import density as density
from .posterior.density.curves import log_density as log_density
from .posterior.density.curves import quantile as quantile
from .posterior.density.modes import modes as modes
from .posterior.diagnosis.diagnose import diagnose as diagnose
from .posterior.effects.contrasts import contrasts as contrasts
from .posterior.effects.odds import odds_ratios as odds_ratios
from .posterior.labels.counting import count_components as count_components
from .posterior.labels.relabel import relabel as relabel
from .posterior.predictive.checks import posterior_predictive as posterior_predictive
from .posterior.predictive.checks import predictive_check as predictive_check
from .posterior.predictive.imputation import fill as fill
from .posterior.predictive.imputation import impute as impute
from .posterior.predictive.prediction import predict as predict
from .reporting import report as report
from .results.storage import load as load
from .results.storage import save as save
from .samplers.steps import IndicatorStep as IndicatorStep
from .selection.criteria import select as select
from .selection.dependence import residuals as residuals
from .selection.marginal import evidence as evidence
from .selection.maximum import em as em

__version__: str

def _hush_arviz() -> None: ...
