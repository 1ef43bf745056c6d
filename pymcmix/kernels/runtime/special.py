"""Special functions of lanes."""

from typing import Any

from pymcmix.kernels.runtime.compiling import inlined
from pymcmix.kernels.runtime.lanes import log


@inlined
def log_gamma(x: Any) -> Any:
    """For lanes, less a constant, to about 1e-11: Stirling's series at x + 6."""
    z = x + 6.0
    r = 1.0 / (z * z)
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r * (1 / 1188))))) / z
    steps = x * (x + 1.0) * (x + 2.0) * (x + 3.0) * (x + 4.0) * (x + 5.0)
    return (z - 0.5) * log(z) - z + series - log(steps)


@inlined
def digamma(x: Any) -> Any:
    """Its derivative."""
    z = x + 6.0
    r = 1.0 / (z * z)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r * (1 / 132)))))
    ends = x * (x + 5.0)  # The six steps pair off: (x + 1)(x + 4) is this plus 4, and so on.
    steps = (2.0 * x + 5.0) * (1.0 / ends + 1.0 / (ends + 4.0) + 1.0 / (ends + 6.0))
    return log(z) - 0.5 / z - series - steps
