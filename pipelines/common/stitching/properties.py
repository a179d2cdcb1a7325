"""Which properties can be carried into a section or volume."""

from collections.abc import Sequence

from clathra.errors import MethodError
from clathra.pipelines.method import Input
from clathra.vocabulary import PROPERTIES


def shared_properties(sources: Sequence[Input], warnings: list[str]) -> list[str]:
    """Return the known properties that every input has, and warn if their errors get lost."""
    names = [name for name in PROPERTIES if all(name in source.cube for source in sources)]
    names = [name for name in names if name not in ("sensitivity", "horizontal_resistivity")]
    if not names:
        raise MethodError("The inputs have no known property in common", "Give only like inputs")
    with_error = [name for name in names if any(f"{name}_error" in each.cube for each in sources)]
    if with_error:
        warnings.append(
            f"{with_error[0]}_error is not carried over; state it again where it is needed"
        )
    return names


def warn_of_lost_draws(sources: Sequence[Input], names: Sequence[str], warnings: list[str]) -> None:
    """Warn if any of the properties has Monte Carlo draws behind it, which a mean of it lacks."""
    cubes = [source.cube for source in sources]
    uncertain = [name for name in names if any(cube[name].attrs.get("uncertain") for cube in cubes)]
    if uncertain:
        warnings.append(
            f"only the median {uncertain[0]} is carried over, so the range of an inventory lacks "
            "its parameters, and the floored total can be far too low; join the resistivity "
            "first, and run the method on that"
        )
