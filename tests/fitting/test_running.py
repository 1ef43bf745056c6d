"""Seeds, threads, processes, interrupts and many rows."""

import contextlib
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pymcmix
from pymcmix.fitting import running
from pymcmix.posterior import chunks, mixtures
from pymcmix.samplers import progress, sources
from pymcmix.samplers.gibbs import keeping, starting
from tests.support import ROOT, mean_and_error, quick_fit

ERUPTIONS = pymcmix.datasets.faithful()["eruptions"]
GALAXIES = pymcmix.datasets.galaxies()["velocity"]


def means(seed=1, **options):
    idata = quick_fit(pymcmix.univariate(3), GALAXIES, random_seed=seed, tune=1000, **options)
    return idata["posterior"]["mu"].to_numpy()


def test_a_seed_repeats_on_any_number_of_cores_and_leaves_global_state_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    one = means(cores=1)
    np.testing.assert_array_equal(one, means(cores=2))
    np.testing.assert_array_equal(one, means(cores=2, keep_indicators=True))
    assert not np.array_equal(one[0], one[1])
    assert not np.array_equal(one, means(2))
    np.testing.assert_array_equal(before, np.random.get_state()[1])  # noqa: NPY002


def test_the_stored_seed_repeats_an_unseeded_fit():
    first = quick_fit(pymcmix.location(2), ERUPTIONS, random_seed=None)["posterior"]
    again = quick_fit(pymcmix.location(2), ERUPTIONS, random_seed=int(first.attrs["random_seed"]))
    np.testing.assert_array_equal(first["mu"], again["posterior"]["mu"])


def test_the_data_are_not_changed():
    data = np.r_[ERUPTIONS]
    data.flags.writeable = False
    idata = quick_fit(pymcmix.location(2), data)
    assert not np.shares_memory(idata["observed_data"]["y"].to_numpy(), data)


def test_a_chain_begins_where_init_says():
    model = pymcmix.location_scale(2, prior="unrounded")
    init = [{"mu": [2, 4]}, {"mu": [4, 2], "w": [0.6, 0.4], "sigma": 0.3}]
    idata = quick_fit(model, ERUPTIONS, init=init, relabel=False, tune=0)
    np.testing.assert_allclose(idata["posterior"]["mu"][:, 0], [[2, 4], [4, 2]])
    np.testing.assert_allclose(idata["posterior"]["sigma"][1, 0], 0.3)


@pytest.mark.filterwarnings("ignore:The fit needs attention")
def test_fits_from_several_threads():
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(means, [1, 2, 1]))
    np.testing.assert_array_equal(together, [means(1), means(2), means(1)])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fit_in_a_forked_process():
    expected = means(cores=2)
    context = multiprocessing.get_context("fork")
    queue = context.Queue()
    child = context.Process(target=lambda: queue.put(means(cores=2)), daemon=True)
    child.start()
    np.testing.assert_array_equal(queue.get(timeout=120), expected)
    child.join()


def run_python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def test_importing_is_light_and_a_gibbs_fit_needs_no_pymc():
    run_python(
        "import sys, pymcmix\n"
        "assert not {'pymc', 'matplotlib'} & set(sys.modules)\n"
        "pymcmix.fit(pymcmix.location(2), [1, 2, 3, 9, 10, 11], draws=20)\n"
        "assert not {'pymc', 'pytensor'} & set(sys.modules)",
        cwd=ROOT,
    )


@pytest.mark.slow
def test_an_install_in_which_nothing_can_be_cached(tmp_path):
    # Files stand where the cache folders would go, which stops root too.
    shutil.copytree(ROOT / "pymcmix", tmp_path / "pymcmix", ignore=lambda *_: ["__pycache__"])
    for package in [*(tmp_path / "pymcmix").rglob("__init__.py")]:
        package.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    code = "import pymcmix; pymcmix.fit(pymcmix.location(2), [1, 2, 3, 9, 10, 11])"
    assert "compiling" in run_python(code, cwd=tmp_path, env=os.environ | home).stderr


def interrupt(monkeypatch, during):
    def update(self, phase, fraction):
        if phase == during:
            raise KeyboardInterrupt

    monkeypatch.setattr(progress.Progress, "update", update)


def test_an_interrupt_returns_the_draws_so_far(monkeypatch):
    model, options = pymcmix.location_scale(2), {"thin": 200, "relabel": False}
    interrupt(monkeypatch, "Sampling")
    with pytest.warns(UserWarning, match="interrupted"):
        cut = quick_fit(model, ERUPTIONS, draws=10**6, **options)["posterior"]["mu"]
    monkeypatch.undo()
    whole = quick_fit(model, ERUPTIONS, draws=cut.sizes["draw"], **options)["posterior"]["mu"]
    np.testing.assert_array_equal(cut, whole)


@pytest.mark.parametrize(
    ("module", "step", "thin"),
    [(keeping, "_as_draws", 2), (running, "align", 2), (running, "assess", "auto")],
)
def test_ctrl_c_after_the_last_sweep_keeps_every_draw(module, step, thin, monkeypatch):
    model, original = pymcmix.location_scale(2), getattr(module, step)
    whole = quick_fit(model, ERUPTIONS, thin=thin)["posterior"]["mu"]

    def interrupted(*arguments):
        monkeypatch.undo()
        signal.raise_signal(signal.SIGINT)
        return original(*arguments)

    monkeypatch.setattr(module, step, interrupted)
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(UserWarning, match="interrupted"):
            kept = quick_fit(model, ERUPTIONS, thin=thin)["posterior"]
    finally:
        signal.signal(signal.SIGINT, inherited)
    np.testing.assert_array_equal(kept["mu"], whole)
    assert kept.attrs["interrupted"] == 1


def test_large_draws_are_relabelled_in_place_to_the_same_result(monkeypatch):
    model, y = pymcmix.multivariate(3), pymcmix.datasets.iris().iloc[:, :4]
    whole = quick_fit(model, y, thin=1)
    monkeypatch.setattr(keeping, "_PIECE", 20_000)
    monkeypatch.setattr(running, "_MOST_COPIED", 0)
    in_place = quick_fit(model, y, thin=1)
    for group in ("posterior", "sample_stats"):
        for name, values in whole[group].data_vars.items():
            np.testing.assert_allclose(in_place[group][name], values, rtol=1e-12)
            assert in_place[group][name].to_numpy().flags.writeable, name


def test_draws_that_come_in_pieces_are_the_same(monkeypatch):
    model, y = pymcmix.multivariate(2), pymcmix.datasets.faithful()
    whole = quick_fit(model, y, thin=2)
    monkeypatch.setattr(keeping, "_PIECE", 3000)
    monkeypatch.setattr(mixtures, "_MOST_HELD", 1000)
    monkeypatch.setattr(chunks, "CHUNK_VALUES", 2000)
    pieced = quick_fit(model, y, thin=2)
    for group in ("posterior", "sample_stats", "log_likelihood"):
        for name, values in whole[group].data_vars.items():
            np.testing.assert_allclose(pieced[group][name], values, rtol=1e-12)
    shares = pymcmix.membership(pieced)
    monkeypatch.undo()
    np.testing.assert_allclose(shares, pymcmix.membership(whole), atol=1e-12)


def test_the_bar_gives_a_time_only_for_what_has_a_known_length(monkeypatch):
    shown = []
    monkeypatch.setattr(progress.Progress, "update", lambda self, *state: shown.append(state))
    monkeypatch.setattr(keeping, "_PIECE", 600)
    quick_fit(pymcmix.location_scale(2), ERUPTIONS, thin=3)
    assert {done for phase, done in shown if phase == "Warming up"} == {None}
    fractions = [done for phase, done in shown if phase == "Sampling"]
    assert len(fractions) > 3 and fractions[-1] == 1
    np.testing.assert_allclose(np.diff(fractions[:-1]), fractions[0])


def test_a_signal_whose_exception_is_lost_still_stops_the_fit(monkeypatch):
    def update(self, phase, fraction):
        if phase == "Sampling":
            with contextlib.suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(progress.Progress, "update", update)
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(UserWarning, match="interrupted"):
            quick_fit(pymcmix.location_scale(2), ERUPTIONS, draws=5000, thin=200)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, inherited)


def test_an_interrupt_before_any_draw_is_raised(monkeypatch):
    interrupt(monkeypatch, "Warming up")
    with pytest.raises(KeyboardInterrupt):
        quick_fit(pymcmix.location_scale(2), ERUPTIONS)


def test_the_progress_bar_draws_itself(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    quick_fit(pymcmix.location(2), ERUPTIONS, progressbar=True)
    assert "Warming up" in capsys.readouterr().err
    pymcmix.select(pymcmix.location, ERUPTIONS, [2], starts=2)
    assert "EM, K = 2" in capsys.readouterr().err
    pymcmix.select(pymcmix.location, ERUPTIONS, [2], starts=2, progressbar=False)
    assert "EM" not in capsys.readouterr().err


def test_the_progress_bar_leaves_nothing_in_a_log(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    with progress.Progress(True) as bar:
        bar.update("Sampling", 0.5)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    "model",
    [
        pymcmix.location_scale(2),
        pymcmix.location_scale(2, df=6),
        pymcmix.location_scale(pymcmix.Unknown(2)),
    ],
)
def test_partitioned_rows_give_the_same_posterior(model, monkeypatch):
    y = np.random.default_rng(0).normal(np.repeat([0, 2.5], [1300, 700]))
    options = {"draws": 500, "tune": 400, "thin": "auto" if model.n_components == 2 else 2}
    whole = quick_fit(model, y, **options)["posterior"]
    for module in (sources, starting):
        monkeypatch.setattr(module, "MANY_ROWS", 1000)
    monkeypatch.setattr(starting, "SAMPLE_ROWS", 900)
    monkeypatch.setattr(sources, "_PARTITION_ROWS", 500)
    parted = quick_fit(model, y, cores=1, **options)["posterior"]
    for name in ("w", "mu", "sigma"):
        (ours, error), (theirs, other) = mean_and_error(parted[name]), mean_and_error(whole[name])
        assert (abs(ours - theirs) < 4 * np.hypot(error, other)).all()
    short = [quick_fit(model, y, cores=cores, draws=20, tune=80) for cores in (1, 2)]
    np.testing.assert_array_equal(*(idata["posterior"]["mu"] for idata in short))
