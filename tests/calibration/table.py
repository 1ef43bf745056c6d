"""A study's outcome, as a line of a Markdown table."""

import sys
import time
import warnings

from tests.calibration.ranking import coverage, judge, rank_the_truth
from tests.calibration.studies import STUDIES

HEADER = (
    "| Sampler | Model | Data sets | In the 50% interval | In the 90% interval "
    "| Largest score | Limit | Ranks |\n|---|---|--:|--:|--:|--:|--:|---|"
)


def calibrate(number, scale, seed):
    """One study's line of the table, and whether it came out as it should."""
    warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
    study, began = STUDIES[number], time.process_time()
    replicates = max(2, round(scale * study.replicates))
    ranks = rank_the_truth(study, replicates, [seed, number])
    verdict = judge(ranks)
    seconds = time.process_time() - began
    print(
        f"{study.sampler}, {study.name}: {verdict} ({seconds:.0f} s)", file=sys.stderr, flush=True
    )
    cells = [f"`{study.sampler}`", study.name, str(replicates)]
    cells += [f"{coverage(ranks, share):.1%}" for share in (0.5, 0.9)]
    cells += [f"{verdict.worst:.1f}", f"{verdict.limit:.1f}"]
    cells += ["uniform" if verdict.passed else "**not uniform**"]
    return f"| {' | '.join(cells)} |", verdict.failed if study.error else verdict.passed
