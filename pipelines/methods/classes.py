"""The `classes` method: Gaussian mixture classes of velocity, resistivity and gamma ray.

It also says which classes are background, meaning ground without hydrate or gas, as `joint` needs.
The classification itself is in `clathra.pipelines.common.gaussian_mixtures`.
"""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field, PositiveInt

from clathra.arrays import Array
from clathra.errors import MethodError, join_names
from clathra.pipelines.common.colocation import COLOCATABLE_KINDS, ColocatedSamples, Window
from clathra.pipelines.method import Input, Job, Method
from clathra.settings import as_list

Feature = Literal["vp", "resistivity", "gamma_ray"]
FEATURES: tuple[Feature, ...] = ("vp", "resistivity", "gamma_ray")


class ClassesSettings(Window):
    """The manifest keys of `classes`."""

    variables: Annotated[list[Feature], Field(min_length=1)] | None = None
    count: Annotated[int, Field(ge=1, le=20)] | None = None
    background: Annotated[list[PositiveInt], BeforeValidator(as_list)] = []  # class numbers
    detrend: bool = True
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0


def run(job: Job[ClassesSettings]) -> xr.Dataset:
    # scikit-learn is slow to import.
    from clathra.pipelines.common.gaussian_mixtures import classify

    settings = job.parameters
    names = list(dict.fromkeys(settings.variables or _available_features(job.inputs)))
    samples = ColocatedSamples.from_inputs(job, names, settings)
    depth = samples.depth if settings.detrend else None
    classes = classify(samples.values, depth, settings.count, settings.seed)
    numbers = np.arange(1, classes.background.size + 1)
    if max(settings.background, default=1) > numbers.size:
        cause = f"There is no class {max(settings.background)}; there are {numbers.size}"
        raise MethodError(cause, "Change background or count")
    is_background = classes.background
    if settings.background:
        is_background = np.isin(numbers, settings.background)
    likeliest = numbers[classes.probability.argmax(axis=1)]
    variables = {
        "class_number": samples.unflatten(likeliest, long_name="most probable class", units="1"),
        "background_probability": samples.unflatten(
            classes.probability[:, is_background].sum(axis=1),
            long_name="probability of the background",
            units="1",
        ),
    }
    summaries = []
    for index, number in enumerate(numbers):
        variables[f"class_{number}_probability"] = samples.unflatten(
            classes.probability[:, index], long_name=f"probability of class {number}", units="1"
        )
        summaries.append(_summarise(samples, likeliest == number, number, is_background[index]))
    job.notes.extend(map(_format_summary, summaries))
    dataset = samples.to_dataset().assign(variables)
    return dataset.assign_attrs(classes=summaries, elbow=classes.elbow.tolist())


def _available_features(sources: Sequence[Input]) -> list[Feature]:
    available = [name for name in FEATURES if any(name in each.cube for each in sources)]
    if not available:
        raise MethodError(
            f"The inputs have none of {join_names(FEATURES)}", "Name them under columns"
        )
    return available


def _summarise(
    samples: ColocatedSamples, members: Array, number: Any, is_background: bool
) -> dict[str, Any]:
    """Return one class's entry in the attribute `classes`. `members` marks its samples."""
    values = {"depth": samples.depth, **samples.values} if members.any() else {}
    return {
        "number": int(number),
        "share": float(members.mean()),
        "background": bool(is_background),
        "medians": {name: float(np.median(each[members])) for name, each in values.items()},
    }


def _format_summary(summary: dict[str, Any]) -> str:
    medians = "".join(f", {name} {each:.4g}" for name, each in summary["medians"].items())
    role = " (background)" if summary["background"] else ""
    return f"class {summary['number']}{role}: {summary['share']:.0%} of the cells{medians}"


METHOD = Method("classes", 3, ClassesSettings, COLOCATABLE_KINDS, run, many_inputs=True)
