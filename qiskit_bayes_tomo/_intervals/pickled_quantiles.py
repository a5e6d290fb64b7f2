"""The interval of a posterior estimate that version 0.1 pickled.

Such an estimate holds its draws but no counts, so it cannot be debiased, and answers as it did.
"""

import numpy as np

# An interval that ends this close to a physical bound, as a share of its width, reaches it.
_TOUCHING = 0.1


def quantile_interval(
    draws: np.ndarray, extension: float, bounds: tuple[float, float], level: float
) -> tuple[float, float]:
    """The draws' quantiles, extended on one side by `extension`."""
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])
    low, high = low + min(extension, 0), high + max(extension, 0)
    (least, most), margin = bounds, _TOUCHING * (high - low)
    return least if low - least < margin else low, most if most - high < margin else high
