"""`fit`, the front door."""

from typing import Any

from pymcmix.data.arguments import Seed
from pymcmix.data.frames import is_dask
from pymcmix.data.weights import check_survey
from pymcmix.fitting import checks
from pymcmix.fitting.recording import record_call
from pymcmix.fitting.remote import check_fit_on_dask, pose_anywhere
from pymcmix.fitting.running import is_pymc_model, run_fit
from pymcmix.model.mixture import check_model
from pymcmix.samplers.options import Options


def fit(
    model: Any,
    data: Any = None,
    *,
    sampler: str = "auto",
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    thin: int | str = "auto",
    cores: int | None = None,
    random_seed: Seed = None,
    init: Any = None,
    labels: Any = None,
    weights: Any = None,
    survey: bool | None = None,
    relabel: bool = True,
    keep_indicators: bool = False,
    progressbar: bool = True,
    **pymc_options: Any,
) -> Any:
    """Draw from a mixture's posterior.

    Many chains start, each by itself. If several reach the best solution and the others hold no
    mass, four go on until they converge. If they hold different solutions, they are pooled. It
    warns, with causes and remedies, unless `diagnose` finds the result stable. Ctrl-C during
    sampling returns the draws so far.

    Parameters
    ----------
    model : MixtureModel or pymc.Model
        From a factory such as `location_scale`. With your own PyMC model, leave `data` out; its
        indicators get `IndicatorStep`, and the result is that of ``pm.sample``.
    data : list, array, Series, DataFrame or Dask collection
        A row for each observation. NaN means missing. It is never changed. A Dask collection
        stays on the workers, is fitted by "gibbs", and gives a result that holds no rows.
    sampler : {"auto", "gibbs", "nuts", "indicators", "reference"}
        Compiled Gibbs; NUTS with the indicators summed out; `IndicatorStep` beside NUTS; or
        textbook Gibbs in NumPy. "auto" is "gibbs", or "nuts" for LKJ and PyMC priors.
    draws : int, optional
        Kept draws in each chain. The default is 1,000; "gibbs" keeps fewer where sweeps are dear,
        and in a pooled result.
    tune : int, optional
        Warm-up sweeps in each chain. The default is 1,000, or for "gibbs" as many as it needs.
        "gibbs" may also go past the number given, unless `thin` is given too.
    chains : int, optional
        Chains in the result. The default is four, or 16 and more if "gibbs" pools them.
    thin : int or "auto"
        Sweeps for each kept draw. "auto" takes it from the warm-up's autocorrelation, and
        "gibbs" then raises it, within a budget, until the draws pass `diagnose`.
    cores : int, optional
        Threads, or processes for PyMC. The default is all. It never changes the draws.
    random_seed : int or Generator, optional
    init : dict, result of `em`, or a list of one for each chain, optional
        Starting values for any of the posterior's variables, such as ``mu``, in the data's units.
    labels : list, array or Series, optional
        A known class for each row, None or NaN where unknown. Components take the classes' names.
        A Series is matched to the data's index.
    weights : array or column name, optional
        Counts, which give the posterior of the repeated rows, or survey weights. On Dask they must
        be a column's name.
    survey : bool, optional
        Whether those are survey weights. Their scale then means nothing, and the draws' spread
        allows for the design. By default fractions and a file's own weights are survey weights,
        and whole numbers are counts, or an error if they look like expansion weights.
    relabel : bool
        Give all draws one labelling, with components numbered by increasing mean.
    keep_indicators : bool
        Store each row's component as ``z``. No other function needs it.
    progressbar : bool
    **pymc_options
        For ``pm.sample``, such as ``target_accept``. An error with "gibbs" and "reference".

    Returns
    -------
    InferenceData or DataTree
        The installed ArviZ's own container. ``log_likelihood`` has the indicators summed out, and
        is left out beyond 50 million values or 50,000 rows.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> idata["posterior"]["w"].mean(["chain", "draw"]).to_numpy().round(2)
    array([0.35, 0.65])
    """
    settings = dict(
        sampler=sampler,
        draws=draws,
        tune=tune,
        chains=chains,
        thin=thin,
        init=init,
        relabel=relabel,
        keep_indicators=keep_indicators,
        **pymc_options,
    )
    options = checks.checked_options(
        cores=cores, random_seed=random_seed, progressbar=progressbar, **settings
    )
    if is_pymc_model(model):
        check_survey(survey, weights)
        return _fit_own_model(model, data, labels, weights, options)
    check_model(model)
    if data is None:
        raise TypeError("fit needs data for this model, as in pymcmix.fit(model, data).")
    if is_dask(data):
        check_fit_on_dask(model, options)
    problem = pose_anywhere(model, data, labels, options.seed, cores, weights, survey)
    settings |= {
        "labels": labels,
        "weights": weights,
        "survey": survey,
        "random_seed": options.seed,
    }
    call = record_call(fit, model, problem.spec, settings)
    idata = run_fit(problem, options)
    idata["posterior"].attrs["call"] = call
    return idata


def _fit_own_model(model: Any, data: Any, labels: Any, weights: Any, options: Options) -> Any:
    sampler = options.sampler
    if any(given is not None for given in (data, labels, weights)):
        raise TypeError("A pm.Model holds its own data. Leave data, labels and weights out.")
    if sampler not in ("auto", *checks.PYMC_SAMPLERS):
        raise ValueError(
            f"sampler={sampler!r} needs a model made by a factory, such as "
            "pymcmix.location_scale(2). For a pm.Model, leave sampler out."
        )
    if sampler == "nuts" and model.discrete_value_vars:
        raise ValueError(
            "NUTS alone cannot draw this model's discrete variables. Sum them out, or leave "
            "sampler out."
        )
    from pymcmix.samplers.pymc import sample_model

    return sample_model(model, options)
