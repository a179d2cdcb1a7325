"""The verdict in words: whether an inventory can be told from that of barren ground."""

import math

CONVINCING_PROBABILITY = 0.95


def in_percent(probability: float) -> str:
    """Return a probability in whole per cent, rounded down so that it never claims too much."""
    if probability >= 0.995:
        return "over 99 %"
    return f"{math.floor(probability * 100 + 1e-9)} %" if probability >= 0.01 else "under 1 %"


def verdict(probability: float) -> str:
    """Return the conclusion in words."""
    if probability >= CONVINCING_PROBABILITY:
        conclusion = "the total differs from that of barren ground"
    else:
        conclusion = "the total cannot be told from that of barren ground"
    percent = in_percent(probability)
    return f"{conclusion}: the probability that its net methane is above zero is {percent}"
