"""The interface of a method: typed parameters in, one lazy dataset out."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import xarray as xr

from clathra.errors import MethodError, join_names
from clathra.kinds import Kind, kind_of
from clathra.parameters import Parameter, Site
from clathra.settings import Settings

if TYPE_CHECKING:
    from clathra.pipelines.uncertainty.ensemble import Ensemble

Parameters = TypeVar("Parameters", bound=Settings)


@dataclass(frozen=True)
class Input:
    """One version of a dataset, as a method receives it.

    Attributes
    ----------
    name
        The dataset, as ``cruise/dataset``.
    cube
        Its values, as lazy Dask arrays in the standard names and units.
    site
        The site values that hold for it. Only those that the method's `site_keys` names are set.
    origin
        Rebuilds the job that made the dataset. It gives None for an ingested one.

    Examples
    --------
    >>> import xarray as xr
    >>> from clathra.pipelines import Input
    >>> cube = xr.Dataset({"resistivity": ("depth", [1.0, 4.0])}, {"depth": [10.0, 20.0]})
    >>> Input("cruise/hole", cube).variable("resistivity").values
    array([1., 4.])
    """

    name: str
    cube: xr.Dataset
    site: Site = field(default_factory=Site)
    origin: Callable[[], "Job[Any] | None"] = lambda: None

    @property
    def kind(self) -> Kind:
        """The kind of dataset, such as ``log`` or ``section``."""
        return kind_of(self.cube)

    def variable(self, name: str, cure: str = "") -> xr.DataArray:
        """Return a numeric variable, or fail with a message that the user can act on.

        Parameters
        ----------
        name
            The variable's standard name, such as ``resistivity``.
        cure
            What the user should do if it is missing. By default, to choose a column for it.

        Returns
        -------
        xarray.DataArray
            The values, with no coordinates but those of their dimensions.
        """
        if name in self.cube.variables and self.cube[name].dtype.kind in "fiu":
            return self.cube[name].reset_coords(drop=True)
        if name == "seafloor_depth":
            raise MethodError(f"{self.name} has no water depth", "Add water_depth to the dataset")
        has = f"it has {join_names(map(str, self.cube.data_vars))}"
        cure = cure or f"Choose a column for it with columns.{name}"
        raise MethodError(f"{self.name} has no {name}; {has}", cure)

    def site_value(self, key: str, purpose: str) -> Parameter:
        """Return a site value, or fail with a message that the user can act on.

        Parameters
        ----------
        key
            ``seafloor_temperature`` (°C), ``geothermal_gradient`` (K/m), ``salinity`` (practical
            salinity) or ``bsr`` (m below the seafloor).
        purpose
            What needs it. The message reads "`purpose` needs `key`".

        Returns
        -------
        Parameter
            The value as the manifest states it: a number, distribution, profile or dataset.
        """
        if value := self.site.given().get(key):
            return value
        raise MethodError(f"{purpose} needs {key}", "Add it under site, or to this product")


@dataclass(frozen=True)
class Job(Generic[Parameters]):
    """All that a method may use to make one product.

    Attributes
    ----------
    method
        The method that is being run.
    parameters
        The product's settings from the manifest, validated.
    inputs
        The datasets that the product's ``input`` names, in order.
    references
        By name, the inputs and every dataset that a parameter or site value names.
    notes
        Append to this what the method assumed or did. Notes are published with the result.
    warnings
        Append to this whatever could make the result wrong. Warnings are published with the
        result, and pass on to every product that is made from it.

    Examples
    --------
    >>> import xarray as xr
    >>> from clathra.pipelines import Input, Job, Method, Settings
    >>> def copy(job):
    ...     job.notes.append(f"copied from {job.input.name}")
    ...     return job.input.cube
    >>> method = Method("copy", 1, Settings, ("log",), copy)
    >>> job = Job(method, Settings(), [Input("cruise/hole", xr.Dataset())], {})
    >>> cube = method.run(job)
    >>> job.notes
    ['copied from cruise/hole']
    """

    method: "Method[Parameters]"
    parameters: Parameters
    inputs: Sequence[Input]
    references: Mapping[str, Input]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def input(self) -> Input:
        """The first input, which for most methods is the only one."""
        return self.inputs[0]


def _no_site(parameters: Any, site: Site) -> Collection[str]:
    return ()


@dataclass(frozen=True)
class Method(Generic[Parameters]):
    """A way to make a product, which a manifest chooses with ``method:``.

    Attributes
    ----------
    name
        Its name in manifests.
    version
        Raise it whenever the same recipe would give different values. Stored results then become
        stale, and the next build makes them again.
    parameters
        The `Settings` class whose fields are the method's keys in the manifest.
    accepts
        The kinds of dataset that it takes as input.
    run
        Makes the product from a `Job`. The dataset that it returns may hold lazy Dask arrays,
        which are computed as they are written.
    many_inputs
        Whether it takes more than one input.
    site_keys
        Names the site values that the method reads, from its settings and the values on offer.
        Only these enter the recipe, so that a change in another rebuilds nothing.
    methane
        For a method with uncertain parameters whose result can go into an inventory. From the job
        and its result, it gives the Monte Carlo ensembles behind that result, as fractions of bulk
        volume by phase.
    earlier_versions
        The earlier versions whose stored results can still go into an inventory: their recipes
        are valid for `parameters`, and `methane` works on their cubes.

    Examples
    --------
    >>> import xarray as xr
    >>> from clathra.pipelines import Input, Job, Method, Settings
    >>> class ScaledSettings(Settings):
    ...     factor: float
    >>> def scale(job):
    ...     resistivity = job.input.variable("resistivity") * job.parameters.factor
    ...     return job.input.cube.assign(resistivity=resistivity)
    >>> METHOD = Method("scaled", 1, ScaledSettings, ("log",), scale)
    >>> log = Input("cruise/hole", xr.Dataset({"resistivity": ("depth", [1.0, 4.0])}))
    >>> METHOD.run(Job(METHOD, ScaledSettings(factor=2), [log], {}))["resistivity"].values
    array([2., 8.])
    """

    name: str
    version: int
    parameters: type[Parameters]
    accepts: Collection[Kind]
    run: Callable[[Job[Parameters]], xr.Dataset]
    many_inputs: bool = False
    site_keys: Callable[[Parameters, Site], Collection[str]] = _no_site
    methane: Callable[[Job[Parameters], Input], Mapping[str, "Ensemble"]] | None = None
    earlier_versions: Collection[int] = ()
