"""The errors of gridding and of sampling: closed forms, known truths, and a real survey."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from clathra.geo.grids import grid_coordinates
from clathra.pipelines.common.gridding.estimation_error import error_of_area_mean
from clathra.pipelines.common.gridding.layout import line_spacing
from clathra.pipelines.common.gridding.record import Gridding
from clathra.pipelines.common.gridding.spatial_model import Correlation, SpatialModel
from clathra.pipelines.common.gridding.station_weights import AreaWeights
from clathra.pipelines.common.gridding.variogram import Variogram

import range_coverage
from leave_line_out import inside_interval, open_lines
from support import EAST, NORTH, SIMPLE, UTM, Project, archie, lon_lat, rectangle, warnings_of
from synthetic_ground import GROUNDS

ALONG = np.arange(25, 2000, 50.0)
LINES = [np.column_stack([np.full(40, east), ALONG]) for east in range(130, 2000, 400)]
POINTS, SOURCE = np.vstack(LINES), np.repeat(np.arange(5), 40)
UNCERTAIN = {"m": {"uniform": [1.9, 2.1]}, "n": {"uniform": [1.8, 2.2]}, "draws": 256}


def matern(distance, length):
    return (1 + distance / length) * np.exp(-distance / length)


def seep(east, north, depth):
    """A saturation of up to 0.7 over a background of 0.1, from 20 to 60 m."""
    shape = np.exp(-((east - 420) ** 2 + (north - 330) ** 2) / (2 * 150**2))
    return (0.9 - 0.6 * shape * (abs(depth - 40) < 20)) ** -2


def width(found, key="net_methane_m3"):
    return found[key]["q90"] - found[key]["q10"]


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """Four lines over one seep. Archie's law runs after gridding, and also before it."""
    project = Project(tmp_path_factory.mktemp("survey"))
    for index, north in enumerate((0, 250, 500, 750)):
        project.add_section(f"line-{index}", (0, north), (1000, north), seep)
        project.products[f"s-{index}"] = archie(f"line-{index}", **UNCERTAIN)
    grid = {"method": "volume", "spacing": {"horizontal": 50}, "max_distance": 200}
    project.products |= {
        "cube": grid | {"input": "line-?"},
        "exact": archie("cube"),
        "after": archie("cube", **UNCERTAIN),
        "before": grid | {"input": "s-?"},
        "total": {"method": "inventory", "input": "before"},
    }
    project.build()
    return project


def test_the_line_spacing_is_that_of_parallel_lines():
    assert line_spacing(LINES, 500) == pytest.approx(400, rel=0.03)
    assert line_spacing(LINES[:1], 500) == 500


@pytest.mark.parametrize("keys", [{"power": 3}, {"variogram": Variogram("spherical", 600, 0.01)}])
def test_the_error_of_an_area_agrees_with_the_plain_double_sum(keys):
    gridding, centres = Gridding(500, 400, 50, **keys), np.arange(20, 2000, 40.0)
    east, north = np.meshgrid(centres, centres)
    inside = (abs(east - 900) < 600) & (abs(north - 700) < 400)
    targets = np.column_stack([east[inside], north[inside]])
    # The weights, by interpolating a value of 1 at each station in turn about a level of 0.
    weights = gridding.interpolator(POINTS, np.eye(200)).weights(targets).mean(axis=0)
    if "power" in keys:
        np.testing.assert_allclose(
            weights, gridding.interpolator(POINTS, np.eye(200)).predict(targets).mean(axis=0)
        )
    everything, signed = (
        np.vstack([targets, POINTS]),
        np.r_[np.full(len(targets), 1 / len(targets)), -weights],
    )
    expected = np.sqrt(signed @ matern(cdist(everything, everything), 120) @ signed)

    volume = grid_coordinates(centres + EAST, centres + NORTH, (40, 40), UTM)
    points = POINTS + np.array([EAST, NORTH])
    unit_variance = SpatialModel(
        Correlation(120, 0, 100), 400, points, np.ones((200, 1)), np.arange(200), np.zeros(1)
    )
    area = AreaWeights.of(gridding, points, volume, inside.astype(float))
    assert error_of_area_mean(unit_variance, points, area).scale == pytest.approx(
        expected, rel=0.06
    )


def test_the_fit_finds_the_range_and_variance_of_gaussian_fields():
    factor = np.linalg.cholesky(9 * matern(cdist(POINTS, POINTS), 150) + 1e-6 * np.eye(200))
    fields = factor @ np.random.default_rng(0).standard_normal((200, 12))
    models = [SpatialModel.fit(POINTS, SOURCE, each[:, None], 400) for each in fields.T]
    assert np.median([each.correlation.range for each in models]) == pytest.approx(150, rel=0.3)
    # A longer range trades against a larger variance. This ratio is what a small area can fix.
    ratios = [each.squared_residuals.mean() / each.correlation.range**3 for each in models]
    assert np.median(ratios) == pytest.approx(9 / 150**3, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "widest"), [("seeps", 0.6), ("patchy", 0.3), ("channels", 0.6), ("thin_beds", 0.3)]
)
def test_ranges_hold_known_totals(kind, widest):
    """A small version of benchmarks/range_coverage.py. Among 12 surveys, 80 % may show as 58."""
    rows = range_coverage.run_study("exact", kind, seed=1, count=12)
    assert 0.6 <= np.mean([each["inside"] for each in rows.values()]) <= 0.96
    for interpolation in range_coverage.INTERPOLATIONS:
        assert rows[interpolation]["inside"] >= 0.55
        assert rows[interpolation]["median"] == pytest.approx(1, abs=0.1)
        assert rows[interpolation]["width"] <= widest
        assert rows[interpolation]["aimed"] <= 0.2


@pytest.mark.slow
def test_lines_that_cross_over_the_seeps_are_warned_of():
    found = range_coverage.run_study("aimed", "seeps", seed=1, count=12)["aimed"]
    assert found["median"] > 1.05
    assert found["aimed"] >= 0.6


@pytest.mark.slow
def test_gridding_is_a_driver_for_any_area_and_depth(survey):
    around, away = rectangle(200, 100, 700, 600), rectangle(750, 500, 1000, 750)
    found = survey.inventory("exact", around)
    assert [each["parameter"] for each in found["drivers"]] == ["gridding"]
    # The Gaussian's integral over the square, in 40 m of ground, and the background in 100 m.
    share = np.diff(stats.norm.cdf([200, 700], 420, 150)) * np.diff(
        stats.norm.cdf([100, 600], 330, 150)
    )
    truth = 82 * (0.6 * 40 * 2 * np.pi * 150**2 * share[0] + 0.1 * 100 * 500**2)
    assert found["net_methane_m3"]["q10"] < truth < found["net_methane_m3"]["q90"]
    assert 0 < width(found) < 0.2 * truth
    assert width(survey.inventory("exact", away)) < width(
        survey.inventory("exact", rectangle(300, 250, 550, 500))
    )
    assert survey.inventory("exact", around, depth="60/100")["drivers"] == []
    assert {each["parameter"] for each in survey.inventory("after", around)["drivers"]} == {
        "gridding",
        "m",
        "n",
    }


@pytest.mark.slow
def test_hydrate_and_gas_each_get_their_own_error(survey):
    found = survey.build_product("phases", method="inventory", input="exact", bsr=70)
    assert np.ptp(found["hydrate_methane_m3"].values) > 0.01 * found["hydrate_methane_m3"][0]
    assert np.ptp(found["free_gas_methane_m3"].values) < 1e-5 * found["free_gas_methane_m3"][0]


@pytest.mark.slow
def test_the_error_map_grows_away_from_the_lines(survey):
    cube = survey.open("cube").sel(x=EAST + 425)
    on_line, between = (cube.sel(y=NORTH + north) for north in (275, 375))
    assert between["gridding_error"] > 1.5 * on_line["gridding_error"] > 0
    area = survey.open("cube").sel(x=slice(EAST, EAST + 1000), y=slice(NORTH, NORTH + 750))
    resistivity = seep(area["x"] - EAST, area["y"] - NORTH, area["depth"])
    truth = (resistivity**-0.5).mean("depth") ** -2
    inside = (area["column_resistivity_low"] < truth) & (truth < area["column_resistivity_high"])
    assert 0.7 < inside.mean() < 0.98
    assert (cube["gridding_error"].isnull() == (cube["distance_to_data"] > 200)).all()
    reply = survey.client().get(
        "/api/c/cube/map", params={"depth": 30, "variables": "gridding_error", "f": "png"}
    )
    assert (reply.status_code, reply.headers["content-type"]) == (200, "image/png")


@pytest.mark.slow
def test_saturation_that_is_gridded_keeps_its_range(survey):
    for polygon, depth in ((None, "0/100"), (rectangle(200, 100, 700, 600), "30/80")):
        before, after = (
            survey.inventory(each, polygon, depth=depth) for each in ("before", "after")
        )
        for key in ("net_methane_m3", "methane_m3"):
            assert before[key] == pytest.approx(after[key], abs=0.03 * width(after))
        assert before["drivers"][0]["parameter"] == "m"
        assert not any("median" in each for each in before["warnings"])
    total = survey.open("total")
    columns = (total["column_net_methane_m3"] * total["cell_area"]).sum()
    assert columns == pytest.approx(total["net_methane_m3"].sel(statistic="mean"))
    volume = survey.open("before")
    assert (volume["saturation_low"] < volume["saturation_high"]).sum() == volume[
        "saturation"
    ].count()


@pytest.mark.slow
def test_lines_with_their_own_parameters_are_gridded_with_their_draws(project):
    """With n = 1 a saturation is linear in the pore water, so the range has a closed form."""
    for name, north, water in (("south", 0, {"uniform": [0.1, 0.4]}), ("north", 400, 0.25)):
        project.add_section(f"{name}-line", (0, north), (1000, north), lambda *place: 4)
        project.products[name] = archie(f"{name}-line", n=1, pore_water_resistivity=water)
    project.build_product("cube", method="volume", input=["south", "north"], max_distance=300)
    found = project.inventory("cube", rectangle(200, 0, 800, 400))["net_methane_m3"]
    per_saturation = 600 * 400 / 0.9996**2 * 8200
    expected = {"mean": 0.75, "q10": 0.69, "q50": 0.75, "q90": 0.81}
    assert found == pytest.approx(
        {key: per_saturation * each for key, each in expected.items()}, rel=2e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["free_gas", "joint"])
def test_free_gas_and_joint_keep_their_range_through_a_volume(project, method):
    depth = np.arange(1, 60, 2.0)
    vp = np.where(depth > 40, 1350, 1600 + depth)
    keys = {
        "free_gas": {
            "porosity": 0.6,
            "density": 1700,
            "shear_modulus": 1e8,
            "frame_bulk_modulus": 3e8,
            "velocity_error": 30,
        },
        "joint": {"background": [0, 36], "candidates": 3000},
    }[method]
    position = dict(zip(("lon", "lat"), lon_lat(25, 25), strict=True))
    project.add_log(
        "hole", depth, np.where(depth > 40, 1.6, 1.0), columns={"vp [m/s]": vp}, position=position
    )
    project.products["fractions"] = {"method": method, "input": "hole", **keys}
    project.build_product("cube", method="volume", input="fractions", max_distance=100)
    hole, volume = (
        project.inventory("fractions"),
        project.inventory("cube", rectangle(0, 0, 50, 50)),
    )
    assert width(hole) > 0.02 * abs(hole["net_methane_m3"]["mean"])
    for key in ("net_methane_m3", "methane_m3"):
        scaled = {name: 2500 / 0.9996**2 * each for name, each in hole[key].items()}
        assert volume[key] == pytest.approx(scaled, rel=5e-3)
    assert "lacks the error of gridding" in " ".join(volume["warnings"])


@pytest.mark.slow
def test_logs_scaled_by_area_get_students_interval(project):
    saturations = np.array([0.2, 0.5, 0.35, 0.6, 0.4])
    for index, each in enumerate(saturations):
        project.add_log(f"hole-{index}", np.arange(0.5, 10), (1 - each) ** -2)
        project.products[f"s-{index}"] = archie(f"hole-{index}")
    found = project.build_product("total", method="inventory", input="s-?", area=1e6)
    totals = saturations * 820e6
    expected = stats.t.interval(0.8, 4, totals.mean(), stats.sem(totals))
    assert found["net_methane_m3"].sel(statistic=["q10", "q90"]).values == pytest.approx(
        expected, rel=1e-4
    )
    assert found.attrs["drivers"][0]["parameter"] == "sampling"
    alone = project.build_product("total", method="inventory", input="s-0", area=1e6)
    assert "lacks the error of sampling" in warnings_of(alone)


@pytest.mark.slow
def test_the_stated_interval_holds_left_out_lines_of_a_real_survey(tmp_path):
    project = Project.from_example(tmp_path, "mississippi")
    project.build()
    first = project.open("model-10010").isel(cell=slice(30))
    assert first["resistivity"][[0, 10]].values.tolist() == [9.74, 22.4]
    assert (first["depth_top"][10], first["investigation_depth"][0]) == (15.2, 66.2)
    lines = open_lines(project.store)
    inside = [inside_interval(lines, index, "inverse_distance", 80) for index in range(9)]
    assert 0.7 <= np.concatenate(inside).mean() <= 0.9


def memory_inventory(lines, **keys):
    """Return the inventory of lines that are (east, resistivity as (sounding, layer)) pairs."""
    make, as_model = range_coverage.make, range_coverage.as_model
    sections = [
        make(f"line-{index}", "section", [as_model(np.full(40, east), ALONG, values)])
        for index, (east, values) in enumerate(lines)
    ]
    saturation = make("s", "archie", [make("v", "volume", sections)], **SIMPLE)
    return make("total", "inventory", [saturation], **keys).cube["net_methane_m3"].values


def patchy_lines(easts):
    ground = GROUNDS["patchy"](np.random.default_rng(0))
    return [(east, (1 - ground(np.full(40, east), ALONG)) ** -2) for east in easts]


@pytest.mark.slow
def test_depths_that_few_lines_resolve_keep_their_error_in_a_longer_interval():
    lines = patchy_lines(np.arange(100.0, 2000, 200))
    for index, (_, values) in enumerate(lines):
        values[:, :5] = 1
        values[:, 5:] *= 1 if index in (2, 7) else np.nan
    deep, whole = (memory_inventory(lines, depth=(top, 200)) for top in (100, 0))
    assert deep[3] - deep[1] > 0.05 * deep[2]
    np.testing.assert_allclose(whole, deep, rtol=0.01)


@pytest.mark.slow
def test_a_second_pass_along_each_line_does_not_narrow_the_range():
    easts = np.arange(200.0, 2000, 400)
    once, twice = (memory_inventory(patchy_lines(each)) for each in (easts, [*easts, *(easts + 2)]))
    assert twice[3] - twice[1] == pytest.approx(once[3] - once[1], rel=0.25)


@pytest.mark.slow
def test_two_rich_holes_fix_no_total_but_do_show_methane(project):
    for index, saturation in enumerate((0.1, 0.5)):
        project.add_log(f"hole-{index}", np.arange(0.5, 10), (1 - saturation) ** -2)
        project.products[f"s-{index}"] = archie(f"hole-{index}")
    found = project.build_product("total", method="inventory", input="s-?", area=1e6)
    assert found["net_methane_m3"].sel(statistic="q10") < 0
    np.testing.assert_allclose(found["methane_m3"], found["net_methane_m3"].clip(0))
    assert "do show methane, but they are too few" in warnings_of(found)
