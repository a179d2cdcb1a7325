"""Whether an inventory can be told from that of barren ground."""

import numpy as np
from scipy.special import ndtr

from clathra.arrays import Array

CONVINCING_PROBABILITY = 0.95
_ROUNDING = 1e-3  # mol per m3 of sediment; single precision leaves less than this in barren ground


def noise_of_net_total(floored: Array, net: Array, cell_count: float) -> float:
    """Return the standard deviation that independent noise would give barren ground's net total.

    The negative cells show that noise. If it is normal, their sum is 1 / sqrt(2 pi) standard
    deviations for each cell. The totals are (draw,), and the draw nearest to barren is used.
    """
    draw = np.abs(net).argmin()
    return float(max(floored[draw] - net[draw], 0) * np.sqrt(2 * np.pi / max(cell_count, 1)))


def probability_above_barren(net: Array, noise: float, sediment_volume: float) -> float:
    """Return the probability that the net total, in mol by draw, is above zero.

    `noise` is that of `noise_of_net_total`, and `sediment_volume` the m3 that the total is of.
    """
    excess = net - _ROUNDING * sediment_volume
    return float(np.mean(ndtr(excess / noise) if noise else excess > 0))


def verdict(probability: float) -> str:
    """Return the conclusion in words."""
    if probability >= CONVINCING_PROBABILITY:
        conclusion = "the total differs from that of barren ground"
    else:
        conclusion = "the total cannot be told from that of barren ground"
    if 0.005 <= probability < 0.995:
        percent = f"{np.floor(probability * 100 + 1e-9):.0f} %"
    else:
        percent = "over 99 %" if probability > 0.5 else "under 1 %"
    return f"{conclusion}: the probability that its net methane is above zero is {percent}"
