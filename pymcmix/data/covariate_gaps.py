"""Rows that lack a covariate. They shape the classes, and the complete rows give the effects.

Such rows share one set of weights, with an intercept of their own, and none of their covariates is
used. The slopes are then those of a complete-case analysis. In a logistic model those are unbiased
if gaps depend on the covariates, even on the missing value itself, or else on the class. Filling in
a mean, or marking each covariate's gaps apart, biases the slopes of correlated covariates even if
gaps are at random (Jones, 1996).

An intercept cannot be estimated from a handful of rows. So if m of n rows have gaps and m^2 <= n,
they take the weights at the covariates' means. The bias, of order m / n, is then no larger in order
than a standard error.
"""

from dataclasses import replace

import numpy as np

from pymcmix.data.arguments import some_of, warn
from pymcmix.data.formulas.design import MISSING, STAND_IN
from pymcmix.data.rows import Rows, describe_rows


def allow_for_gaps(rows: Rows) -> Rows:
    """The rows to fit, with a term for those that lack a covariate if they are many. It warns."""
    if rows.formulas is None or (design := rows.formulas.covariates) is None:
        return rows
    gaps = np.isnan(rows.averaged(np.asarray(rows.inputs)[:, -len(design.inputs) :]))
    lacking, counted = gaps.any(axis=1), rows.informative
    if not (lacking & counted).any():
        return rows
    names = [repr(n) for n, any_ in zip(design.inputs, gaps[counted].any(0), strict=True) if any_]
    warn(
        f"The covariate {some_of(names)} is missing in "
        f"{describe_rows(rows.index[lacking & counted], noun=rows.noun)}. Those shape the classes "
        "and are classified without covariates, whose effects are from the other "
        f"{np.sum(counted & ~lacking):,} {rows.noun}s."
    )
    if rows[lacking & counted].total ** 2 <= rows[counted].total:
        return rows
    state = design.state | {STAND_IN: [*design.state[STAND_IN], 1.0]}
    design = replace(design, terms=(*design.terms, MISSING), state=state)
    marked = np.column_stack([np.asarray(rows.covariates), lacking])
    return replace(rows, formulas=replace(rows.formulas, covariates=design), covariates=marked)
