"""What is calibrated, and with how many simulated data sets."""

from collections.abc import Callable
from dataclasses import dataclass

from pymcmix import Sparse, Unknown, location, location_scale, multivariate, poisson
from tests.proof import cases, planting
from tests.proof.cases import Case
from tests.proof.conditional import CASES, Conditional

ROWS = 12


@dataclass(frozen=True)
class Study:
    """A sampler on a model. With an `error` planted in the sampler's prior, it must fail."""

    sampler: str
    name: str
    case: Case | Conditional
    replicates: int
    error: Callable | None = None


DEFAULT = "`location_scale(2)`", Case(location_scale(2), n=ROWS)
WISHART = "`multivariate(2)`, 2 columns", Case(multivariate(2), p=2, n=ROWS)
LKJ = '`multivariate(2, prior="lkj")`, 3 columns', Case(multivariate(2, prior="lkj"), p=3, n=ROWS)
SPARSE = "`location(Sparse(5))`", Case(location(Sparse(5, alpha=2)), n=ROWS)
UNKNOWN = "`location_scale(Unknown(5))`", Case(location_scale(Unknown(5)), n=ROWS)
ROUGH = (
    "`multivariate(2, df=4)`, 3 columns with gaps",
    Case(multivariate(2, df=4), p=3, n=ROWS, gaps=cases.GAPS),
)
COUNTS = "`poisson(2)`, 3 columns with gaps", Case(poisson(2), p=3, n=ROWS, gaps=cases.GAPS)
GROWTH = '`regression(2, "y ~ x", subject="id", random="1 + x")`', CASES["growth"]
CONTROL = (
    "Control: InverseGamma's scale 20% too large",
    Case(location_scale(3, prior=cases.CONJUGATE), n=ROWS),
)

# The longest come first, so that two processes finish together.
STUDIES = [
    Study("indicators", *DEFAULT, 150),
    Study("nuts", *LKJ, 300),
    Study("nuts", *WISHART, 300),
    Study("nuts", *DEFAULT, 300),
    Study("reference", *DEFAULT, 200),
    Study("reference", *WISHART, 200),
    *(Study("gibbs", *model, 500) for model in (DEFAULT, WISHART, SPARSE, UNKNOWN, ROUGH)),
    Study("gibbs", *CONTROL, 500, planting.variance_scale),
    Study("gibbs", *COUNTS, 500),
    Study("gibbs", *GROWTH, 500),
]
