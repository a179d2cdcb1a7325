"""The registry of physical quantities: the unit, limits and Monte Carlo settings of each.

The rest of Clathra reads these facts from `QUANTITIES`: the checks on a manifest's parameters, the
masking of impossible cells, the vocabulary of file columns, the random draws, the bins of the
lookup tables, and the warnings of `clathra.physics`.

To add an uncertain parameter, add one entry with the next free `sobol_dimension`::

    "tortuosity": Quantity(1, 10, "1", "a ratio of path lengths", sobol_dimension=39),

A method's settings can then declare it as `Annotated[Parameter, within_limits("tortuosity")]`.

`clathra.physics` uses this module, so it must not import xarray, pandas or pydantic.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class Bins:
    """The width of the coarsest bins that a quantity's values are sorted into.

    Lookup tables interpolate across a bin and inventories merge the cells in one, so results
    should be nearly linear over this width. See `clathra.pipelines.uncertainty.bins`.

    On the linear scale `width` is in the quantity's units. On the log scale it is a step of the
    natural logarithm, which suits only quantities that are always positive. A new width changes
    the last digits of results, so it needs a new version of every method that uses the quantity.
    """

    scale: Literal["linear", "log"]
    width: float


DEFAULT_BINS = Bins("log", 1 / 8)


@dataclass(frozen=True)
class Quantity:
    """What Clathra knows about one physical quantity.

    Attributes
    ----------
    low, high
        The inclusive range of values that Clathra computes with, in `units`.
    units
        The one unit that the quantity has throughout Clathra, in CF spelling.
    meaning
        Completes the message "55 is impossible: this is ...".
    file_limits
        The range that a measured column may plausibly hold, where that is not `low` to `high`.
        Ingest keeps values outside it, and counts them in a note. The two ranges answer different
        questions: a porosity of 0 is a sound measurement, but Archie's law divides by it.
    enforced
        Whether methods hold values to `low` and `high`: they refuse a stated value outside them,
        mask such cells in any variable of this name, and move such draws onto the limit.
    computable
        Whether a method can compute the central value, so that a manifest may give the
        `relative` error alone.
    sobol_dimension
        The dimension of the Sobol sequence that its random draws come from, or None if it is
        never drawn. Each has its own, so it gets the same draws in every product. Never change
        or reuse a number: published results depend on it.
    bins
        How its values are binned where they differ from cell to cell.
    reported_as
        Its name among the drivers of an inventory's uncertainty, if that is not its own.
    """

    low: float
    high: float
    units: str
    meaning: str
    file_limits: tuple[float, float] | None = None
    enforced: bool = True
    computable: bool = False
    sobol_dimension: int | None = None
    bins: Bins = DEFAULT_BINS
    reported_as: str | None = None

    @property
    def range_in_files(self) -> tuple[float, float]:
        """The lowest and highest value that a measured column may plausibly hold."""
        return self.file_limits or (self.low, self.high)

    @property
    def requirement(self) -> str:
        """The meaning and the limits, for a message: "a fraction, from 0 to 1"."""
        return f"{self.meaning}, from {self.low:g} to {self.high:g}"

    def allows(self, values: Any) -> Any:
        """Return, for a number or an array, whether it is within the limits. NaN is not."""
        return (values >= self.low) & (values <= self.high)


def _standard_normal(sobol_dimension: int, reported_as: str | None = None) -> Quantity:
    """Return the entry of a standard normal deviate, which a formula multiplies by an error."""
    return Quantity(
        *UNBOUNDED,
        "1",
        "a number of standard deviations",
        enforced=False,
        sobol_dimension=sobol_dimension,
        reported_as=reported_as,
    )


def _trend_coefficient(sobol_dimension: int) -> Quantity:
    """Return the entry of one term of the background's trend. They are reported as one."""
    return Quantity(
        *UNBOUNDED,
        "1",
        "a change in ln(resistivity)",
        enforced=False,
        sobol_dimension=sobol_dimension,
        reported_as="background_trend",
    )


def _physics_argument(low: float, high: float, units: str, meaning: str) -> Quantity:
    """Return the entry of a quantity whose limits only `clathra.physics` uses, to warn a caller."""
    return Quantity(low, high, units, meaning, enforced=False)


_RESISTIVITY = "a resistivity in ohm m"
_DENSITY = "a density in kg/m3"
_MODULUS = "a modulus in Pa (1 GPa is 1.0e+9)"
_TEMPERATURE = "a temperature in °C"
_DEPTH = "a depth in metres below the seafloor"
# A file may hold a resistivity of any size, as the air cells of a model do.
_RESISTIVITY_IN_FILES = (1e-3, math.inf)
_FRACTION_IN_FILES = (0, 1)
_RESPONSE_TO_ERROR = Quantity(
    *UNBOUNDED,
    "1",
    "the change in a fraction for one standard deviation of an error",
    enforced=False,
    bins=Bins("linear", 1 / 128),
)

QUANTITIES: dict[str, Quantity] = {
    # Depths. Ingest checks these with rules of its own, so their file limits are open.
    "depth": Quantity(*UNBOUNDED, "m", _DEPTH, enforced=False, bins=Bins("linear", 64.0)),
    "seafloor_depth": Quantity(
        0, 11_000, "m", "a water depth in metres", file_limits=UNBOUNDED, bins=Bins("linear", 256.0)
    ),
    "bsr": Quantity(
        0, 5000, "m", _DEPTH, file_limits=UNBOUNDED, sobol_dimension=12, bins=Bins("linear", 64.0)
    ),
    # Conditions in the ground.
    "temperature": Quantity(
        -5, 500, "degC", _TEMPERATURE, enforced=False, bins=Bins("linear", 2.0)
    ),
    "seafloor_temperature": Quantity(
        -3, 60, "degC", _TEMPERATURE, sobol_dimension=10, bins=Bins("linear", 2.0)
    ),
    "geothermal_gradient": Quantity(
        0,
        2,
        "K/m",
        "a gradient in K/m (40 K/km is 0.040)",
        sobol_dimension=9,
        bins=Bins("linear", 0.008),
    ),
    # A sample may be anything from fresh water to saturated brine. The seawater formulas get a
    # narrower range: they need some salt, and are already extrapolated above a salinity of 42.
    "salinity": Quantity(
        0.01, 120, "1e-3", "a practical salinity", file_limits=(0, 400), sobol_dimension=8
    ),
    # Resistivity and Archie's law.
    "resistivity": Quantity(1e-3, 1e7, "ohm m", _RESISTIVITY, file_limits=_RESISTIVITY_IN_FILES),
    "pore_water_resistivity": Quantity(
        1e-3,
        1e3,
        "ohm m",
        _RESISTIVITY,
        file_limits=_RESISTIVITY_IN_FILES,
        computable=True,
        sobol_dimension=1,
    ),
    "seawater_resistivity": Quantity(0.03, 1e4, "ohm m", _RESISTIVITY),
    "background_resistivity": Quantity(
        1e-3, 1e5, "ohm m", _RESISTIVITY, file_limits=_RESISTIVITY_IN_FILES, sobol_dimension=11
    ),
    "clay_resistivity": Quantity(1e-2, 1e5, "ohm m", _RESISTIVITY, sobol_dimension=6),
    "a": Quantity(0.05, 20, "1", "Archie's tortuosity factor", sobol_dimension=7),
    "m": Quantity(
        0.5, 10, "1", "Archie's cementation exponent", sobol_dimension=2, bins=Bins("log", 1 / 16)
    ),
    "n": Quantity(0.3, 15, "1", "Archie's saturation exponent", sobol_dimension=4),
    "log_resistivity_error": Quantity(
        0,
        1,
        "1",
        "a share of log10(resistivity) (10 % is 0.10)",
        sobol_dimension=16,
        bins=Bins("linear", 1 / 32),
    ),
    "resistivity_deviate": _standard_normal(3, reported_as="log_resistivity_error"),
    # The sediment.
    "porosity": Quantity(
        1e-3,
        1,
        "1",
        "a fraction (45 % is 0.45)",
        file_limits=_FRACTION_IN_FILES,
        sobol_dimension=0,
        bins=Bins("log", 1 / 16),
    ),
    "clay_fraction": Quantity(
        0,
        1,
        "1",
        "a fraction of the solids (35 % is 0.35)",
        sobol_dimension=5,
        bins=Bins("linear", 1 / 8),
    ),
    "density": Quantity(
        800, 6000, "kg/m3", _DENSITY, sobol_dimension=19, bins=Bins("linear", 128.0)
    ),
    "grain_density": Quantity(1500, 6000, "kg/m3", _DENSITY, sobol_dimension=14),
    "fluid_density": Quantity(800, 1400, "kg/m3", _DENSITY, sobol_dimension=15),
    "gamma_ray": Quantity(0, 1e5, "gAPI", "a gamma-ray count in gAPI", file_limits=(0, math.inf)),
    # Hydrate and gas. Noise gives negative estimates in barren sediment. Methods keep them, since
    # a net total needs them, but in a file they are worth a note.
    "saturation": Quantity(
        -1000, 1, "1", "a fraction", file_limits=_FRACTION_IN_FILES, bins=Bins("linear", 1 / 8)
    ),
    "hydrate_fraction": Quantity(
        -1, 1, "1", "a fraction", file_limits=_FRACTION_IN_FILES, bins=Bins("linear", 1 / 32)
    ),
    "gas_fraction": Quantity(
        -1, 1, "1", "a fraction", file_limits=_FRACTION_IN_FILES, bins=Bins("linear", 1 / 512)
    ),
    "hydrate_yield": Quantity(100, 200, "1", "m3 of methane per m3 of hydrate", sobol_dimension=13),
    "hydrate_density": Quantity(800, 1000, "kg/m3", _DENSITY, sobol_dimension=29),
    # Pore-water chloride. A sample may hold none, but bins on a log scale need a positive value.
    "chloride": Quantity(0.1, 7000, "mM", "a concentration in mM", file_limits=(0, 7000)),
    "baseline": Quantity(1, 7000, "mM", "a chloride concentration in mM", sobol_dimension=28),
    "chloride_error": Quantity(
        0, 1000, "mM", "a standard deviation in mM", sobol_dimension=30, bins=Bins("linear", 8.0)
    ),
    "chloride_deviate": _standard_normal(27, reported_as="chloride_error"),
    # Velocity, and the elastic model of gassy sediment.
    "vp": Quantity(50, 9000, "m/s", "a velocity in m/s", bins=Bins("log", 1 / 32)),
    "reference_velocity": Quantity(
        1000,
        9000,
        "m/s",
        "a gas-free velocity in m/s",
        sobol_dimension=18,
        bins=Bins("log", 1 / 32),
    ),
    "velocity_error": Quantity(
        0, 1e5, "m/s", "a standard deviation in m/s", sobol_dimension=26, bins=Bins("linear", 32.0)
    ),
    "velocity_deviate": _standard_normal(17, reported_as="velocity_error"),
    "water_density": Quantity(950, 1300, "kg/m3", _DENSITY, sobol_dimension=24),
    "shear_modulus": Quantity(1e3, 1e11, "Pa", _MODULUS, sobol_dimension=22),
    "frame_bulk_modulus": Quantity(1e4, 1e11, "Pa", _MODULUS, sobol_dimension=21),
    "mineral_bulk_modulus": Quantity(5e9, 2e11, "Pa", _MODULUS, sobol_dimension=23),
    "water_bulk_modulus": Quantity(1e9, 5e9, "Pa", _MODULUS, sobol_dimension=20),
    "heat_capacity_ratio": Quantity(1, 3, "1", "a ratio of specific heats", sobol_dimension=25),
    # The three errors that all cells of a joint inversion share, and each cell's response to them.
    "critical_porosities": _standard_normal(31),
    "critical_mismatch": _standard_normal(32),
    "porosity_trend": _standard_normal(33),
    "by_critical_porosities": _RESPONSE_TO_ERROR,
    "by_critical_mismatch": _RESPONSE_TO_ERROR,
    "by_porosity_trend": _RESPONSE_TO_ERROR,
    # The errors of where the data lie, which an inventory adds to its totals.
    "gridding": _standard_normal(34),
    "sampling": _standard_normal(35),
    # The trend with depth that barren ground gives the logarithm of Archie's background.
    "background_trend": _trend_coefficient(36),
    "background_curvature": _trend_coefficient(37),
    "background_offset": _trend_coefficient(38),
    "trend_position": Quantity(
        -1, 1, "1", "a depth within the barren ground", enforced=False, bins=Bins("linear", 1 / 4)
    ),
    # Other arguments of the physics functions. Their limits are set to catch the usual wrong units:
    # a temperature in kelvin lies above 250, and a pressure in MPa, bar or kPa below 50,000.
    "pore_fluid_temperature": _physics_argument(-50, 250, "degC", _TEMPERATURE),
    "absolute_pressure": _physics_argument(5e4, 1e9, "Pa", "an absolute pressure in Pa"),
    "depth_below_sea_level": _physics_argument(0, 20_000, "m", "a depth in metres below sea level"),
    "length": _physics_argument(0, math.inf, "m", "a length in metres"),
    "wave_frequency": _physics_argument(0, math.inf, "Hz", "a frequency in Hz"),
    "formation_factor": _physics_argument(0.1, 1e7, "1", "a ratio of resistivities"),
    "water_conductivity": _physics_argument(1e-4, 30, "S/m", "a conductivity in S/m"),
    "warming_per_conductivity": _physics_argument(0.5, math.inf, "K m/S", "a ratio in K m/S"),
    "salt_molality": _physics_argument(0, 10, "mol/kg", "a molality of NaCl in mol/kg"),
    "critical_porosity": _physics_argument(1e-3, 0.999, "1", "a fraction (45 % is 0.45)"),
    "phase_modulus": _physics_argument(1e4, 1e12, "Pa", _MODULUS),
    "phase_conductivity": _physics_argument(1e-20, 1e8, "S/m", "a conductivity in S/m"),
    "gas_density": _physics_argument(0.5, 800, "kg/m3", _DENSITY),
    # Soft mud with much gas is slower than the lower limit of vp.
    "gassy_velocity": _physics_argument(10, 9000, "m/s", "a velocity in m/s"),
    # Only ratios of these matter, so the physics takes them in any unit, and checks only the sign.
    "traveltime": _physics_argument(0, math.inf, "s", "a time"),
    "concentration": _physics_argument(0, math.inf, "mM", "a concentration"),
}

# The quantities that methods hold to their limits.
ENFORCED = {name: quantity for name, quantity in QUANTITIES.items() if quantity.enforced}
