"""The error of letting a few holes or lines stand for a whole area."""

from collections.abc import Sequence

import numpy as np

from clathra.pipelines.common.gridding.estimation_error import StudentError
from clathra.pipelines.methods.inventory.dask_graph import InputSums
from clathra.pipelines.methods.inventory.totals import weight_with_data, with_floored_total


def sampling_error(parts: Sequence[InputSums], area: float) -> StudentError | None:
    """Return the error in mol of the inputs' mean column times `area`; None for a single input.

    The inputs count as a random sample of the area, each weighted by its length. This is the
    standard error of a ratio estimate (Cochran 1977, section 6.4).
    """
    sampled = [part for part in parts if weight_with_data(part)]
    if len(sampled) < 2:
        return None
    weights = np.array([weight_with_data(part) for part in sampled])
    sums = with_floored_total(np.column_stack([part.sums.by_draw.mean(axis=1) for part in sampled]))
    residuals = sums - np.outer(sums.sum(axis=1) / weights.sum(), weights)
    variance = np.sum(residuals**2, axis=1) * weights.size / (weights.size - 1)
    scale = area * np.sqrt(variance) / weights.sum()
    return StudentError(scale, np.full(scale.size, weights.size - 1))
