"""The registry of quantities, and the tables that are derived from it."""

import subprocess
import sys

import numpy as np
import pytest

from clathra.parameters import Parameter, check_limits
from clathra.pipelines.uncertainty.draws import shared_quantiles
from clathra.quantities import QUANTITIES, Quantity
from clathra.vocabulary import VOCABULARY

# Published results depend on these numbers. Later quantities take later dimensions.
PUBLISHED_SOBOL_ORDER = """
    porosity pore_water_resistivity m resistivity_deviate n clay_fraction clay_resistivity a
    salinity geothermal_gradient seafloor_temperature background_resistivity bsr hydrate_yield
    grain_density fluid_density log_resistivity_error velocity_deviate reference_velocity density
    water_bulk_modulus frame_bulk_modulus shear_modulus mineral_bulk_modulus water_density
    heat_capacity_ratio velocity_error chloride_deviate baseline hydrate_density chloride_error
    critical_porosities critical_mismatch porosity_trend gridding sampling background_trend
    background_curvature background_offset
"""


def test_published_sobol_dimensions_do_not_change():
    for dimension, name in enumerate(PUBLISHED_SOBOL_ORDER.split()):
        assert QUANTITIES[name].sobol_dimension == dimension, name


def test_no_two_quantities_share_a_sobol_dimension():
    used = [q.sobol_dimension for q in QUANTITIES.values() if q.sobol_dimension is not None]
    assert sorted(used) == list(range(len(used)))


def test_a_quantity_without_a_sobol_dimension_is_not_drawn():
    with pytest.raises(ValueError, match="vp has no sobol_dimension"):
        shared_quantiles("vp", 256, 0)


def test_the_vocabulary_agrees_with_the_registry():
    for name in QUANTITIES.keys() & VOCABULARY.keys():
        assert VOCABULARY[name].units == QUANTITIES[name].units, name
        assert VOCABULARY[name].possible_range == QUANTITIES[name].range_in_files, name


def test_a_file_may_hold_a_brine_that_no_method_accepts():
    low, high = VOCABULARY["salinity"].possible_range
    assert low <= 300 <= high
    with pytest.raises(ValueError, match=r"300 is impossible: .* from 0\.01 to 120"):
        check_limits("salinity", Parameter(value=300))


def test_limits_are_inclusive_and_exclude_nan():
    fraction = Quantity(0, 1, "1", "a fraction")
    allowed = fraction.allows(np.array([-0.1, 0, 1, 55, np.nan]))
    assert allowed.tolist() == [False, True, True, False, False]


def test_the_registry_imports_no_heavy_library():
    code = "import sys, clathra.quantities; print(*sys.modules)"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert not {"xarray", "pandas", "pydantic"} & set(result.stdout.decode().split())
