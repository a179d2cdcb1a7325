"""Averaging keeps the methane: in sections, in volumes, and in parameters from other datasets."""

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from clathra.physics import gassy_sediment
from clathra.pipelines.common.averaging import (
    LOG_VARIANCE,
    from_averaged_quantities,
    resistivity_for_exponent,
    to_averaged_quantities,
)

from range_coverage import CRS, ORIGIN, as_model, make
from support import Project, archie, maintainers_file

BOTH = st.sampled_from(["inverse_distance", "kriging"])
ALONG = np.arange(0, 401, 50.0)


def mean_of(resistivity, weights=None):
    """Average resistivities as a cell would."""
    quantities = to_averaged_quantities({"resistivity": resistivity})
    means = {name: np.average(each, weights=weights) for name, each in quantities.items()}
    return from_averaged_quantities(means)


def mean_saturation(source, n=2):
    """Return the mean saturation of all cells with a value, against a background of 1 ohm m."""
    cube = make("s", "archie", [source], background_resistivity=1, n=n).cube
    weights = cube["depth_bottom"] - cube["depth_top"]
    if "distance" in cube.dims:
        weights = weights * (cube["distance_end"] - cube["distance_start"])
    return float(cube["saturation_signed"].weighted(weights).mean())


def bedded_line(east, n=2, first_bed=2):
    """Every fifth layer of 2 m has a saturation of 0.8, so the mean is 0.16."""
    layers = np.where(np.arange(100) % 5 == first_bed, 0.2**-n, 1.0)
    return as_model(np.full(ALONG.size, east), ALONG, np.tile(layers, (ALONG.size, 1)))


@settings(max_examples=15)
@given(st.floats(0.7, 250), st.floats(7, 600), st.floats(1.6, 2.8), st.integers(0, 4))
def test_a_section_of_thin_beds_keeps_their_methane_at_any_spacing(depth, distance, n, first_bed):
    spacing = {"depth": depth, "distance": distance}
    section = make("line", "section", [bedded_line(0, n, first_bed)], spacing=spacing)
    assert mean_saturation(section) == pytest.approx(0.2 * (1 - 0.2 ** (n / 2)), rel=1e-6)
    assert mean_saturation(section, n) == pytest.approx(0.16, rel=0.05)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.floats(1, 60), st.floats(1, 250), st.floats(30, 550), st.floats(1.6, 2.8), BOTH)
def test_a_volume_of_thin_beds_keeps_their_methane_at_any_spacing(
    section_depth, depth, horizontal, n, interpolation
):
    lines = [
        make(f"line-{east}", "section", [bedded_line(east, n)], spacing={"depth": section_depth})
        for east in (0, 400)
    ]
    keys = {"variogram": {"range": 800, "nugget": 0.01}} if interpolation == "kriging" else {}
    spacing = {"depth": depth, "horizontal": horizontal}
    volume = make(
        "v", "volume", lines, spacing=spacing, max_distance=400, interpolation=interpolation, **keys
    )
    assert mean_saturation(volume, n) == pytest.approx(0.16, rel=0.05)


@pytest.mark.slow
@settings(max_examples=4)
@given(st.floats(1, 120), st.floats(15, 150), st.floats(1, 120))
def test_the_maintainers_case_of_thin_beds_gives_its_truth(
    tmp_path_factory, section_depth, horizontal, depth
):
    case = maintainers_file("cases/thin-beds")
    project, manifest = (
        Project(tmp_path_factory.mktemp("beds")),
        yaml.safe_load((case / "cruise.yaml").read_text()),
    )
    for name, dataset in manifest["datasets"].items():
        project.datasets[name] = dataset | {"files": str(case / dataset["files"][0])}
    project.products = {
        name: each for name, each in manifest["products"].items() if "fine" not in name
    }
    project.products["sa"]["spacing"] = {"depth": section_depth, "distance": horizontal}
    for name in ("coarse", "edge"):
        project.products[name]["spacing"] = {"horizontal": horizontal, "depth": depth}
    project.products["line-s"] = project.products["coarse-s"] | {"input": "sa"}
    project.products["line-methane"] = {"method": "inventory", "input": "line-s", "area": 1}
    project.build()
    area = 400.75 * 398.07
    for name, truth in (("coarse", 1312 * area), ("edge", 3280 * area), ("line", 1312)):
        found = project.open(f"{name}-methane")["net_methane_m3"].sel(statistic="q50")
        assert found == pytest.approx(truth, rel=0.05), name


@settings(max_examples=10)
@given(st.floats(11, 900), st.integers(1, 38))
def test_a_section_keeps_a_body_under_one_sounding(distance, sounding):
    along = np.arange(0, 1951, 50.0)
    resistivity = np.where(np.arange(40) == sounding, 25.0, 1)[:, None] * np.ones(4)
    model = as_model(np.zeros(40), along, resistivity)
    section = make("line", "section", [model], spacing={"distance": distance})
    assert mean_saturation(section) == pytest.approx(0.8 / 39, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("interpolation", ["inverse_distance", "kriging"])
def test_a_cell_wider_than_the_line_spacing_holds_the_mean_of_its_lines(interpolation):
    """The cell's centre lies on a rich line, and every other line is barren."""
    along = np.arange(0, 1201, 50.0)
    lines = [
        make(
            f"line-{index}",
            "section",
            [
                as_model(
                    np.full(25, 100.0 * index), along, np.full((25, 2), 1 if index % 2 else 25.0)
                )
            ],
        )
        for index in range(13)
    ]
    volume = make(
        "v", "volume", lines, spacing={"horizontal": 400}, interpolation=interpolation, crs=CRS
    )
    cell = volume.cube["resistivity"].sel(x=ORIGIN[0] + 600, y=ORIGIN[1] + 600)
    assert 1 - cell.values**-0.5 == pytest.approx(0.4, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "variogram",
    [
        None,
        {"range": 250, "nugget": 0.01},
        {"model": "exponential", "range": 600, "nugget": 0.2},
        {"model": "gaussian", "range": 900, "nugget": 0.01},
    ],
)
def test_kriging_paints_no_hydrate_beyond_barren_outer_lines(variogram):
    along = np.arange(0, 1501, 50.0)
    lines = [
        make(
            f"line-{east}", "section", [as_model(np.full(31, east), along, np.full((31, 2), value))]
        )
        for east, value in ((0, 1.0), (400, 25.0), (800, 1.0))
    ]
    volume = make("v", "volume", lines, interpolation="kriging", variogram=variogram, crs=CRS).cube
    saturation = 1 - volume["resistivity"] ** -0.5
    beyond = saturation.where(abs(volume["x"] - ORIGIN[0] - 400) > 450)
    assert saturation.max() > 0.7
    assert abs(beyond).mean() < 0.008  # a hundredth of the rich line's


def test_the_mean_is_exact_for_any_exponent_in_log_normal_ground():
    deviates, weights = np.polynomial.hermite_e.hermegauss(40)
    cell = mean_of(3 * np.exp(0.8 * deviates), weights)
    assert cell[LOG_VARIANCE] == pytest.approx(0.64)
    for n in (1, 2, 3.5):
        found = resistivity_for_exponent(cell["resistivity"], cell[LOG_VARIANCE], n)
        assert found == pytest.approx(3 * np.exp(-0.64 / (2 * n)))


def test_averaging_in_two_steps_equals_averaging_in_one():
    values = np.random.default_rng(0).lognormal(1, 1, (3, 50))
    first = [mean_of(each) for each in values]
    quantities = to_averaged_quantities(
        {"resistivity": np.array([each["resistivity"] for each in first])},
        np.array([each[LOG_VARIANCE] for each in first]),
    )
    second = from_averaged_quantities({name: each.mean() for name, each in quantities.items()})
    assert list(second.values()) == pytest.approx(np.array([*mean_of(values).values()]), abs=2e-4)


def test_the_mean_of_velocities_nearly_keeps_free_gas():
    mud = gassy_sediment.Sediment(
        porosity=0.8,
        density=1340,
        shear_modulus=5e5,
        frame_bulk_modulus=3e6,
        mineral_bulk_modulus=36e9,
        water_bulk_modulus=2.29e9,
        heat_capacity_ratio=1.31,
    )
    velocities = gassy_sediment.velocity(np.array([0, 0, 0, 0.002]), 1e6, mud)
    mean = from_averaged_quantities({"vp": to_averaged_quantities({"vp": velocities})["vp"].mean()})
    assert gassy_sediment.gas_fraction(mean["vp"], 1e6, mud) == pytest.approx(0.0005, rel=0.02)


@pytest.mark.slow
def test_sand_beds_keep_their_own_porosity_in_a_coarse_cell(project):
    """Every fifth metre is sand of porosity 0.3 at a saturation of 0.8, in mud of porosity 0.6."""
    depth = np.arange(0.5, 100)
    is_sand = np.arange(100) % 5 == 0
    porosity, saturation = np.where(is_sand, 0.3, 0.6), np.where(is_sand, 0.8, 0)
    columns = {"porosity [%]": 100 * porosity, "saturation [%]": 100 * saturation}
    project.add_log("hole", depth, 0.25 / (porosity * (1 - saturation)) ** 2, columns=columns)
    grid = {"spacing": {"depth": 20, "horizontal": 100}, "max_distance": 100}
    volume = project.build_product("cube", method="volume", input="hole", **grid)
    from_archie = project.build_product("s", **archie("cube", porosity={"dataset": "hole"}))
    for cube in (volume, from_archie):
        assert (cube["porosity"] * cube["saturation"]).mean() == pytest.approx(0.048, rel=1e-4)


@pytest.mark.slow
def test_a_parameter_from_finer_levels_or_cores_is_their_mean(project):
    project.add_section(
        "line", (0, 25), (500, 25), lambda east, north, depth: np.where(depth % 20 > 10, 4, 1)
    )
    project.products["coarse"] = {"method": "section", "input": "line", "spacing": {"depth": 20}}
    depth = np.arange(0, 101, 2.5)
    porosity = np.where(depth % 20 == 10, 90, 50)
    project.add_log("cores", depth, kind="core", columns={"porosity [%]": porosity})
    background = {"dataset": "line", "variable": "resistivity"}
    found = project.build_product(
        "s",
        method="archie",
        input="coarse",
        n=2,
        background_resistivity=background,
        porosity={"dataset": "cores"},
    )
    np.testing.assert_allclose(found["background_resistivity"], 0.75**-2)
    np.testing.assert_allclose(found["porosity"], 0.55)
    profile = {"profile": {0: 1, 10: 4, 11: 4}}
    found = project.build_product(
        "s", method="archie", input="coarse", n=2, background_resistivity=profile
    )
    # From 0 to 10 m, R^(-1/2) has a mean of 2/3.
    np.testing.assert_allclose(found["background_resistivity"][:, 0], (7 / 12) ** -2, rtol=4e-3)
