"""The commands with --subject and --random."""

import pandas as pd
import pytest

import pymcmix
from pymcmix.cli import main
from pymcmix.cli.arguments import parse
from pymcmix.cli.inputs import factory, read_inputs, reading_code

pytestmark = pytest.mark.filterwarnings("ignore:The fit needs attention")
QUICK = ["-k", "2", "--seed", "1", "--draws", "100", "--tune", "100", "--chains", "2"]
LINES = ["--formula", "weight ~ day", "--subject", "CHICK"]


@pytest.fixture
def path(tmp_path):
    chicks = pymcmix.datasets.chicks()
    chicks = chicks.assign(chick="c" + chicks["chick"].astype(str))
    chicks.to_csv(path := tmp_path / "chicks.csv", index=False)
    return str(path)


@pytest.mark.parametrize(
    ("flags", "model", "columns"),
    [
        (
            [*LINES, "--random", "1 + day"],
            pymcmix.regression(2, "weight ~ day", subject="chick", random="1 + day"),
            "weight day chick",
        ),
        (["--subject", "chick"], pymcmix.mixture(2, subject="chick"), "diet day weight chick"),
    ],
)
def test_the_flags_give_the_model(path, flags, model, columns):
    inputs = read_inputs(options := parse(["fit", path, *flags]))
    assert factory(options, inputs)(2) == model
    assert inputs.data.columns.tolist() == columns.split()


@pytest.mark.parametrize("names", [["1.1", "1.10", "2.1"], ["007", "010", "100"], [2, 10, 300]])
def test_subjects_keep_their_names_as_written(names, tmp_path):
    table = pd.DataFrame({"id": names * 2, "y": [1.5, 2.5, 0.5, 3.5, 1.25, 2.0]})
    table.to_csv(path := tmp_path / "panel.csv", index=False)
    inputs = read_inputs(options := parse(["fit", str(path), "--subject", "ID"]))
    assert inputs.data["id"].tolist() == names * 2
    exec(reading_code(options, inputs), found := {"pymcmix": pymcmix})
    pd.testing.assert_frame_equal(found["data"], inputs.data)
    with pytest.raises(ValueError, match="text names 'ID'"):
        pymcmix.read(path, text="ID")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--formula", "weight ~ day", "--random", "1"], "Name those by --subject"),
        (["--subject", "chick", "--random", "1"], "takes a --formula"),
        (["--subject", "chick", "--model", "univariate"], "--subject goes with"),
        ([*LINES, "--ignore", "chick"], "names the subjects"),
    ],
)
def test_flags_that_do_not_go_together(path, flags, words):
    with pytest.raises(ValueError, match=words):
        read_inputs(parse(["fit", path, *flags]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([*LINES, "--outcomes", "diet", "--categories", "diet"], "are still alike"),
        ([*LINES, "--random", "day", "--covariates", "diet"], "random_sd[day]"),
        (["--subject", "chick", "--columns", "day,weight"], "the subject"),
    ],
)
def test_a_report_is_by_subject(path, tmp_path, flags, words):
    assert not main(["report", path, *flags, *QUICK, "--no-residuals", "--out", str(tmp_path)])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The 50 subjects were sorted into 2 kinds" in page
    assert "These are the subjects whose rows" in page and words in page
    table = pd.read_csv(tmp_path / "memberships.csv")
    assert sorted(table["chick"]) == sorted(f"c{i}" for i in range(1, 51))


@pytest.mark.slow
def test_fit_writes_a_growth_mixture(path, tmp_path, capsys):
    assert not main(["fit", path, *LINES, "--random", "day", *QUICK, "--out", str(tmp_path)])
    assert "random_cov[day, day]" in capsys.readouterr().out
    assert len(pd.read_csv(tmp_path / "memberships.csv")) == 50
    assert (tmp_path / "regression.png").exists()
