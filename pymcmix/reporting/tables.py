"""The figures of a report as tables, for a paper."""

import pandas as pd

from pymcmix.reporting.subject import Subject

NAMES = (
    *("selection", "sizes", "profile", "classification"),
    *("residuals", "odds_ratios", "contrasts", "overall_tests"),
)


def tables(subject: Subject) -> dict[str, pd.DataFrame]:
    """Those of `NAMES` that the report has. What a table's ``attrs`` say is put in its columns."""
    found = {} if subject.selection is None else {"selection": subject.selection.table}
    if subject.without_rows:
        return found
    found["sizes"] = subject.classification.sizes
    found["profile"] = subject.profile
    found["classification"] = subject.classification.average_membership
    if isinstance(subject.pairs, pd.DataFrame):
        found["residuals"] = subject.pairs
    if subject.odds_ratios:
        found["odds_ratios"] = pd.concat(
            each.assign(reference=each.attrs["reference"], method=each.attrs["method"])
            for each in subject.odds_ratios
        )
    if subject.contrasts is not None:
        found |= {"contrasts": subject.contrasts, "overall_tests": subject.overall_tests}
    return found
