"""--survey and --counts."""

import numpy as np
import pandas as pd
import pytest

from pymcmix.cli import main


@pytest.fixture
def run(tmp_path, capsys):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"y": rng.normal(size=300), "pw": rng.integers(800, 1200, 300)})
    table.to_csv(tmp_path / "t.csv", index=False)

    def run(*flags):
        status = main(["select", str(tmp_path / "t.csv"), "-k", "2", "--seed", "1", *flags])
        return status, " ".join("".join(capsys.readouterr()).split())

    return run


def test_expansion_weights_need_a_flag(run):
    status, text = run("--weights", "pw")
    assert status and "pass --survey" in text and "pass --counts" in text
    status, text = run("--weights", "pw", "--survey")
    assert not status and "with survey weights 'pw'" in text and "BIC: K = 1" in text
    status, text = run("--weights", "pw", "--counts")
    assert not status and "that add up to" in text and "BIC: K = 2" in text


@pytest.mark.parametrize("flags", [["--survey"], ["--weights", "pw", "--survey", "--counts"]])
def test_the_flags_need_weights_and_exclude_each_other(run, flags):
    status, text = run(*flags)
    assert status and "--survey" in text
