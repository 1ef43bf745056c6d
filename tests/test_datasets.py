import pytest

from pymcmix import datasets

# Row counts and colSums() of the originals in R.
TOTALS = {
    "chicks": (578, {"chick": 14884, "day": 6195, "weight": 70411}),
    "faithful": (272, {"eruptions": 948.677, "waiting": 19284}),
    "galaxies": (82, {"velocity": 1707910}),
    "iris": (
        150,
        {"sepal_length": 876.5, "sepal_width": 458.6, "petal_length": 563.7, "petal_width": 179.9},
    ),
}


@pytest.mark.parametrize("name", TOTALS)
def test_data_match_the_originals(name):
    table = getattr(datasets, name)()
    rows, totals = TOTALS[name]
    assert len(table) == rows
    assert table.sum(numeric_only=True).to_dict() == pytest.approx(totals, rel=1e-12)


def test_changing_a_table_does_not_change_the_next():
    table = datasets.galaxies()
    table.loc[77, "velocity"] = 26960
    assert datasets.galaxies().loc[77, "velocity"] == 26690
