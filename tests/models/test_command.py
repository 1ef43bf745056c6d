import numpy as np
import pytest

import pymcmix
from models import __main__ as command
from models import jags
from models.examples import LENGTHS, Example
from models.jags import Length

needs_jags = pytest.mark.skipif(not jags.is_installed(), reason="JAGS is not installed")


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "geyser.csv"
    table = pymcmix.datasets.faithful()[:60].assign(note="text", gappy=[np.nan, *range(59)])
    table.to_csv(path, index=False)
    return str(path)


@pytest.fixture
def arguments(file, monkeypatch):
    monkeypatch.setitem(LENGTHS, "location_scale", Length(200, 1000))
    return ["location_scale", "--data", file, "--columns", "eruptions"]


@needs_jags
def test_both_sides_run_on_a_file_and_agree(arguments, capsys):
    assert command.main(arguments) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("sigma[1]", "The runs agree", "JAGS ESS/s"))


@needs_jags
def test_a_twin_that_is_another_model_fails(arguments, monkeypatch, capsys):
    wrong = Example("location_scale", pymcmix.location_scale(2, prior="vague"), None)
    monkeypatch.setattr(Example, "named", lambda name: wrong)
    assert command.main(arguments) == 1
    assert "The runs disagree" in capsys.readouterr().out


@needs_jags
def test_arrays_go_through_jags_in_order(tmp_path):
    model = tmp_path / "model.jags"
    model.write_text("model { x ~ dnorm(0, 1)\n copy <- given + 0 * x }")
    given, rng = np.arange(24.0).reshape(2, 3, 4), np.random.default_rng(0)
    run = jags.run(model, {"given": given}, [{}, {}], ["copy", "x"], Length(1, 5, 2), rng=rng)
    np.testing.assert_array_equal(run.arrays["copy"], np.broadcast_to(given, (2, 5, 2, 3, 4)))
    assert len(np.unique(run.arrays["x"])) == 10
    model.write_text("model { x ~ dnothing(0) }")
    with pytest.raises(jags.JagsError, match="dnothing"):
        jags.run(model, {"given": given}, [{}], ["x"], Length(1, 5), rng=rng)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--columns", "absent"], "no column 'absent'"),
        ([], "'gappy' has gaps"),
        (["multivariate", "--columns", "waiting"], "at least two columns"),
    ],
)
def test_a_file_that_will_not_do_is_explained(file, extra, message, capsys):
    assert command.main(["--data", file, *extra]) == 2
    assert message in capsys.readouterr().err


def test_summaries_are_stored_for_bundled_data_alone(file, capsys):
    with pytest.raises(SystemExit):
        command.main(["--data", file, "--store"])
    assert "not allowed" in capsys.readouterr().err


def test_without_jags_it_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setattr(jags, "is_installed", lambda: False)
    assert command.main([]) == 2
    assert "apt-get install jags" in capsys.readouterr().err
