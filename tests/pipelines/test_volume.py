"""Volumes gridded from sections and logs, by kriging or inverse distance."""

import numpy as np
import pytest
import rioxarray  # noqa: F401
from pykrige.ok import OrdinaryKriging
from scipy.spatial.distance import cdist

from clathra.pipelines.common.gridding.interpolation import InverseDistance, Kriging
from clathra.pipelines.common.gridding.variogram import Variogram, fit_variogram

from support import EAST, NORTH, UTM, Project, archie, lon_lat

BOTH = pytest.mark.parametrize("interpolation", ["inverse_distance", "kriging"])


def volume(project, source, **keys):
    defaults = {"spacing": {"horizontal": 50, "depth": 10}, "max_distance": 300}
    return project.build_product("cube", method="volume", input=source, **defaults | keys)


def constant(value):
    return lambda east, north, depth: value


def at(cube, east, north):
    return cube.sel(x=EAST + east, y=NORTH + north)


@pytest.fixture
def scattered():
    random = np.random.default_rng(0)
    points = random.uniform(0, 1000, (60, 2))
    values = np.sin(points[:, :1] / 200) + random.normal(0, 0.1, (60, 2))
    values[::3, 1] = np.nan
    return points, values


@pytest.mark.parametrize("model", ["exponential", "spherical"])
def test_kriging_agrees_with_pykrige(scattered, model):
    points, values = scattered
    targets = np.random.default_rng(1).uniform(0, 1000, (25, 2))
    kriging = Kriging.solve(points, values, 5000, Variogram(model, 400, 0.1), 200)
    # Ordinary kriging gives the weight of the mean to the generalised least-squares mean.
    simple, of_mean = kriging.simple_kriging(cdist(targets, points))
    found = simple + of_mean * kriging.for_values.sum(axis=0) / kriging.for_ones.sum(axis=0)
    for level, known in enumerate(np.isfinite(values).T):
        oracle = OrdinaryKriging(
            *points[known].T, values[known, level], model, {"sill": 1, "range": 400, "nugget": 0.1}
        )
        np.testing.assert_allclose(
            found[:, level], oracle.execute("points", *targets.T)[0], atol=1e-9
        )


def test_closed_form_leave_out_equals_kriging_again(scattered):
    points, values = scattered
    source, variogram = np.arange(60) // 15, Variogram("spherical", 400, 0.05)
    predicted = Kriging.solve(points, values, 5000, variogram, 200).leave_one_input_out(source)
    for own in (source == index for index in range(4)):
        again = Kriging.solve(points[~own], values[~own], 5000, variogram, 200).predict(points[own])
        np.testing.assert_allclose(
            predicted[own], np.where(np.isnan(values[own]), np.nan, again), atol=1e-9
        )


def test_kriging_is_the_sum_of_its_weights_and_far_away_the_nearest_station(scattered):
    points, values = scattered
    kriging = Kriging.solve(points, values[:, :1], 5000, Variogram("spherical", 400, 0.1), 20)
    targets = np.array([[500.0, 500], [120, 830], [3000, 500]])
    found = kriging.predict(targets)
    np.testing.assert_allclose(found, kriging.weights(targets) @ values[:, :1])
    assert found[2, 0] == pytest.approx(values[cdist(targets[2:], points).argmin(), 0], abs=1e-3)


def test_the_fitted_variogram_finds_a_known_range():
    random = np.random.default_rng(0)
    points = random.uniform(0, 3000, (500, 2))
    lag = np.minimum(np.hypot(*(points[:, None] - points).T) / 600, 1)
    field = np.linalg.cholesky(
        0.8 * (1 - 1.5 * lag + 0.5 * lag**3) + 0.2 * np.eye(500)
    ) @ random.normal(size=(500, 40))
    fitted = fit_variogram(points, field, "spherical", None, None)
    assert fitted.range == pytest.approx(600, rel=0.15)
    assert fitted.nugget == pytest.approx(0.2, abs=0.06)


def test_inverse_distance_agrees_with_a_sum_by_hand():
    points, values = np.array([[0.0, 0], [30, 0]]), np.array([[1.0], [2]])
    found = InverseDistance(points, values, 50, 2).predict(np.array([[0.0, 0], [10, 0], [81, 0]]))
    np.testing.assert_allclose(found[:, 0], [1, (81 + 2 * 16) / (81 + 16), np.nan], atol=1e-8)


@BOTH
def test_two_lines_meet_at_their_mean_saturation_and_stop_at_max_distance(project, interpolation):
    project.add_section("south", (0, -175), (1000, -175), constant(1))
    project.add_section("north", (0, 225), (1000, 225), constant(100))
    cube = volume(project, ["south", "north"], interpolation=interpolation)
    assert cube["resistivity"].dims == ("depth", "y", "x")
    assert cube["resistivity"].rio.crs.to_epsg() == 32760
    assert cube.rio.resolution() == (50, 50)
    found = [at(cube, 525, north)["resistivity"][0] for north in (-175, 25, 225)]
    assert found == pytest.approx([1, 0.55**-2, 100], rel=0.03)
    assert at(cube, 525, 25)["distance_to_data"] == pytest.approx(200, abs=0.1)
    assert (cube["resistivity"].notnull() == (cube["distance_to_data"] <= 300)).all()
    assert at(cube, 525, 25)["cell_area"] == pytest.approx(2500 / 0.9996**2)
    error = cube.attrs["leave_one_line_out"]["resistivity"]
    assert (error["rms"], error["by_input"]["c/north"]) == pytest.approx((2, 2))
    assert error["within_max_distance"] is None


@pytest.mark.slow
@BOTH
def test_masked_ground_is_not_filled_from_afar(project, interpolation):
    project.add_section("deep", (0, 25), (1000, 25), constant(2))
    project.add_section("shallow", (0, 525), (1000, 525), constant(3), bottom=50)
    column = at(volume(project, ["deep", "shallow"], interpolation=interpolation), 525, 525)
    assert column["resistivity"].notnull().values.tolist() == [True] * 5 + [False] * 5


@pytest.mark.slow
def test_a_log_is_averaged_over_each_level(project):
    position = dict(zip(("lon", "lat"), lon_lat(25, 25), strict=True))
    depth = np.arange(0.25, 33, 0.5)
    project.add_log("hole", depth, np.where(np.arange(depth.size) % 2, 1, 100), position=position)
    cube = volume(project, "hole", max_depth=40)
    np.testing.assert_allclose(
        at(cube, 25, 25)["resistivity"], [0.55**-2] * 3 + [np.nan], rtol=1e-6
    )
    assert "cannot be measured" in cube.attrs["warnings"][0]


@pytest.mark.slow
def test_crossings_are_measured_in_the_volume_and_shown_for_a_section(project):
    project.add_section("along", (0, 0), (1000, 0), constant(2))
    project.add_section("across", (300, -400), (300, 400), constant(20))
    (crossing,) = volume(project, ["along", "across"]).attrs["crossings"]
    assert crossing["distance"] == pytest.approx([300, 400], rel=1e-3)
    assert crossing["position"] == pytest.approx(lon_lat(300, 0), abs=1e-6)
    assert (crossing["mean"], crossing["rms"]) == pytest.approx((1, 1))
    assert "c/across  at 300 m  resistivity differs by 1 " in project.run("show", "c/along").stdout


@pytest.mark.slow
def test_bathymetry_gives_the_seafloor_where_it_reaches(project):
    project.add_section("line", (0, 25), (1000, 25), constant(2))
    header = f"ncols 2\nnrows 2\nxllcenter {EAST + 25}\nyllcenter {NORTH - 200}\ncellsize 400\n"
    project.datasets["floor"] = {
        "kind": "grid",
        "files": project.write("floor.asc", header + "-990 -1030\n-990 -1030\n"),
        "crs": UTM,
    }
    cube = volume(project, "line", bathymetry="floor")
    assert [at(cube, east, 25)["seafloor_depth"] for east in (125, 925)] == pytest.approx(
        [1000, 1000], abs=0.01
    )
    assert at(cube, 325, 25)["seafloor_depth"] == pytest.approx(1020)


@pytest.mark.slow
def test_lines_of_two_cruises_are_gridded_across_180_degrees(project, tmp_path):
    other = Project(tmp_path, "other")
    for each, lat in ((project, -40.0), (other, -40.003)):
        each.add_model(
            "m", np.arange(25, 1700, 50), np.arange(5, 50, 10), 4, [[179.99, lat], [-179.99, lat]]
        )
        each.build_product("line", method="section", input="m")
    cube = volume(project, "*/line")
    west, _, east, _ = project.store.entry("c/cube").item["bbox"]
    assert (west, east) == pytest.approx((179.986, -179.986), abs=2e-3)
    assert cube["lon"].min() < -179.9
    project.build_product("s", **archie("cube"))
    parts = [
        project.inventory("s", bbox=box)["methane_m3"]["mean"]
        for box in ("179,-41,180,-39", "-180,-41,-179,-39")
    ]
    assert sum(parts) == pytest.approx(
        project.inventory("s", bbox="179,-41,-179,-39")["methane_m3"]["mean"]
    )
    assert parts[0] == pytest.approx(parts[1], rel=0.05)


@pytest.mark.slow
def test_near_a_pole_the_plane_is_equal_area(project):
    project.add_model(
        "m", np.arange(25, 1000, 50), np.arange(5, 50, 10), 4, [[10, 86], [10, 86.009]]
    )
    project.products["line"] = {"method": "section", "input": "m"}
    np.testing.assert_allclose(volume(project, "line")["cell_area"], 2500, rtol=1e-6)


@pytest.mark.slow
def test_a_porosity_volume_serves_as_a_parameter(project):
    project.add_section("line", (0, 25), (1000, 25), lambda east, north, depth: 1 + east / 1000)
    volume(project, "line")
    project.products["p"] = {
        "method": "porosity",
        "input": "cube",
        "a": 1,
        "m": 2,
        "pore_water_resistivity": 0.25,
    }
    for source, tolerance in (("cube", 1e-6), ("line", 1e-3)):
        found = project.build_product("s", **archie(source, porosity={"dataset": "p"}))
        assert abs(found["saturation_signed"]).max() < tolerance
        assert "no gas or hydrate" in " ".join(found.attrs["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"spacing": {"horizontal": 0.001}}, "over the limit"),
        ({"spacing": {"depth": 1e-5}}, "over the limit"),
        ({"crs": "EPSG:3857"}, "distorts distances"),
        ({"spacing": {"horizontal": 500}, "max_distance": 100}, "beyond max_distance"),
        ({"bathymetry": "line"}, "is no grid"),
    ],
)
def test_an_impossible_volume_is_refused(project, keys, message):
    project.add_section("line", (0, 0), (1000, 0), constant(2))
    project.products["cube"] = {"method": "volume", "input": "line", **keys}
    assert message in project.build_error("cube")
