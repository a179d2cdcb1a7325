"""Archie's background fitted to barren ground, and the verdict on an inventory."""

import numpy as np
import pytest
import shapely
from scipy.special import ndtr

import range_coverage
from support import SIMPLE, archie, lon_lat, notes_of, rectangle, warnings_of

DEPTH = np.arange(0.5, 200)
LOOSE = {"m": {"uniform": [1.8, 2.2]}, "porosity": {"value": 0.5, "relative": {"normal": 0.03}}}
HAS_HYDRATE = (DEPTH > 120) & (DEPTH < 160)
PER_METRE = 0.5 * 0.3 * 164  # m3 of methane in a m3 of sediment at a saturation of 0.3


def noise(shape=DEPTH.shape, seed=0):
    return np.random.default_rng(seed).lognormal(0, 0.02, shape)


def add_hole(project, background=1.08):
    """A hole whose background is 8 % above the priors' centre, with hydrate from 120 to 160 m."""
    project.add_log("hole", DEPTH, background * np.where(HAS_HYDRATE, 0.7**-2, 1) * noise())


def seep(east, north, depth):
    inside = (abs(east - 700) < 100) & (abs(depth - 50) < 20)
    return 1.08 * np.where(inside, 0.7**-2, 1) * noise(inside.shape, int(np.max(north)))


def net(project, name="s", **query):
    return project.inventory(name, **query)["net_methane_m3"]


def test_barren_intervals_correct_the_background_and_narrow_the_range(project):
    add_hole(project)
    project.products["prior"] = archie("hole", **LOOSE, draws=256)
    barren = {"depth": [[0, 110], [170, 200]]}
    cube = project.build_product("s", **archie("hole", **LOOSE, barren=barren, draws=256))
    prior, found = net(project, "prior"), net(project)
    assert found["q10"] < 40 * PER_METRE < found["q90"]
    assert found["q90"] - found["q10"] < 0.1 * (prior["q90"] - prior["q10"])
    assert cube["barren"].values.tolist() == ((DEPTH < 110) | (DEPTH > 170)).tolist()
    assert cube["background_resistivity"].mean() == pytest.approx(1.08, rel=0.005)
    assert "140 barren cells, 70% of those measured" in notes_of(cube)
    assert not cube.attrs["warnings"]
    # Noise alone passes 90 % in about a tenth of the barren cells.
    assert 0.04 < (cube["probability"][~HAS_HYDRATE] > 0.9).mean() < 0.16


@pytest.mark.slow
def test_the_conditioned_draws_agree_with_rejection_sampling(project):
    add_hole(project)
    water = {"pore_water_resistivity": {"uniform": [0.24, 0.26]}}
    cube = project.build_product(
        "s", **archie("hole", **LOOSE, **water, barren={"depth": [0, 110]})
    )
    random, size = np.random.default_rng(1), 2_000_000
    draws = {
        "m": random.uniform(1.8, 2.2, size),
        "porosity": random.normal(0.5, 0.015, size),
        "pore_water_resistivity": random.uniform(0.24, 0.26, size),
    }
    background = draws["pore_water_resistivity"] * draws["porosity"] ** -draws["m"]
    misfit = np.log(background / 1.08) - np.log(noise()[:110]).mean()
    kept = random.random(size) < np.exp(-((misfit / (0.02 / 110**0.5)) ** 2) / 2)
    for name, values in draws.items():
        expected = np.quantile(values[kept], [0.1, 0.5, 0.9])
        found = cube.attrs["barren"]["parameters"][name]["conditioned"]
        assert found == pytest.approx(expected, abs=0.12 * np.ptp(expected)), name
    assert "spans only 0.5 to 109.5 m" in warnings_of(cube)


@pytest.mark.slow
def test_a_trend_with_depth_that_the_priors_lack_is_fitted(project):
    add_hole(project, background=np.exp(0.3 * (DEPTH / 200 - 0.5)))
    keys = {"background_resistivity": {"uniform": [0.8, 1.2]}, "n": 2, "porosity": 0.5}
    cube = project.build_product("s", method="archie", input="hole", barren="auto", **keys)
    assert cube["background_resistivity"][[0, -1]].values == pytest.approx(
        np.exp([-0.15, 0.15]), rel=0.015
    )
    assert not cube["barren"][HAS_HYDRATE].any()
    assert net(project)["q50"] == pytest.approx(40 * PER_METRE, rel=0.05)
    assert "assumes that some ground is barren" in warnings_of(cube)
    pooled = project.build_product("density", method="distribution", input="s")
    np.testing.assert_allclose(pooled["saturation"], cube["saturation"], atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"a": None, "m": None, "a_m": {"uniform": [[0.8, 2.5], [1.2, 1.5]]}},
        {
            "clay_fraction": {"uniform": [0.1, 0.4]},
            "clay_resistivity": 5,
            "m": {"uniform": [1.8, 2.6]},
        },
        {
            "pore_water_resistivity": None,
            "salinity": {"uniform": [30, 40]},
            "m": {"uniform": [1.8, 2.2]},
        },
        {"m": {"uniform": [1.8, 2.2]}, "log_resistivity_error": 0.5},
        {"pore_water_resistivity": 0.268},
    ],
)
def test_every_form_gives_no_methane_in_its_barren_ground(project, keys):
    project.add_log("hole", DEPTH, 1.08 * noise())
    cube = project.build_product("s", **archie("hole", **keys, barren={"depth": [0, 200]}))
    found = net(project)
    assert -PER_METRE < found["q10"] < 0 < found["q90"] < PER_METRE
    assert cube["background_resistivity"].mean() == pytest.approx(1.08, rel=0.005)


@pytest.mark.slow
def test_barren_ground_may_be_distances_on_a_line_or_polygons_over_a_volume(project):
    for north in (0, 200, 400):
        project.add_section(f"line-{north}", (0, north), (1000, north), seep)
    project.products["cube"] = {"method": "volume", "input": "line-*0", "max_distance": 150}
    grounds = [{"distance": [0, 500]}, {"distance": [900, 1000], "depth": [0, 20]}]
    project.products["on-line"] = archie("line-0", **LOOSE, barren=grounds, draws=256)
    west = shapely.geometry.shape(rectangle(-50, -50, 500, 450)).wkt
    project.products["s"] = archie("cube", **LOOSE, barren=west, draws=256)
    project.products["by-distance"] = archie("cube", **LOOSE, barren={"distance": [0, 500]})
    project.products["away"] = archie("cube", **LOOSE, barren=rectangle(0, 60, 500, 140))
    outcomes = project.try_build()
    assert "is no section" in outcomes["by-distance"]["error"]
    assert "holds 0 measured cells" in outcomes["away"]["error"]
    assert project.open("on-line")["barren"].sum() == 10 * 10 + 2 * 2
    assert project.open("s").attrs["barren"]["cells"] == 3 * 10 * 10
    assert net(project, "on-line")["q50"] == pytest.approx(200 * 40 * PER_METRE, rel=0.1)
    found = net(project, polygon=rectangle(0, 0, 1000, 400))
    assert found["q10"] < 400 * 200 * 40 * PER_METRE < found["q90"]
    assert found["q50"] == pytest.approx(400 * 200 * 40 * PER_METRE, rel=0.1)
    for name in ("on-line", "s"):
        image = project.folder / f"{name}.svg"
        done = project.run("plot", f"c/{name}", "--figure", "background", "-o", image)
        assert done.exit_code == 0, done.stderr
        assert "background fitted to barren ground" in image.read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("resistivity", "barren", "message"),
    [
        (4 * noise(), "auto", "finds no barren ground that the priors can explain: even the least"),
        (0.5 * noise(), "auto", "the priors cannot explain the barren ground, which is 50% below"),
        (2 * noise(), {"depth": [0, 200]}, "the priors cannot explain the barren ground"),
        (np.exp(np.sin(DEPTH / 7) ** 2) * noise(), "auto", "auto finds no barren ground: "),
    ],
)
def test_without_usable_barren_ground_the_priors_stay(project, resistivity, barren, message):
    project.add_log("hole", DEPTH, resistivity)
    project.products["prior"] = archie("hole", **LOOSE)
    cube = project.build_product("s", **archie("hole", **LOOSE, barren=barren))
    assert message in warnings_of(cube)
    assert net(project) == net(project, "prior")
    assert project.client().get("/api/c/s/profile?figure=background&f=png").status_code == 200


@pytest.mark.parametrize(
    ("barren", "message"),
    [
        ([0, 20], "say what the numbers are"),
        ({}, "give auto, or else"),
        ({"depth": [20, 0]}, "is empty"),
        (["auto", {"depth": [0, 20]}], "either auto or a list"),
    ],
)
def test_a_malformed_barren_is_refused(project, barren, message):
    add_hole(project)
    project.products["s"] = archie("hole", barren=barren)
    assert message in project.manifest_error()


@pytest.mark.slow
def test_auto_gives_seeps_a_narrow_range_and_barren_ground_nothing():
    """A small version of benchmarks/range_coverage.py."""
    seeps = range_coverage.run_study("loose", "seeps", seed=1, count=12)
    barren = range_coverage.run_study("loose", "barren", seed=1, count=20)["barren: auto"]
    assert seeps["priors alone"]["width"] > 1.5
    found = seeps["barren: auto"]
    assert (found["inside"] >= 0.55, found["width"] < 0.7, found["convincing"] > 0.8) == (True,) * 3
    assert abs(barren["median"]) < 0.02 * found["truth"]
    assert barren["convincing"] <= 0.2


@pytest.mark.slow
def test_the_verdict_is_the_share_of_draws_above_zero(project):
    """The ground has 1.04 ohm m, and 70 % of the backgrounds from 0.9 to 1.1 lie below that."""
    project.add_log("hole", DEPTH, 1.04)
    project.build_product("s", **archie("hole", pore_water_resistivity={"uniform": [0.225, 0.275]}))
    found = project.inventory("s")
    assert found["probability_above_barren"] == pytest.approx(0.7, abs=1e-3)
    assert found["verdict"].startswith("the total cannot be told from that of barren ground")
    assert found["verdict"] in found["warnings"]
    assert "verdict: the total cannot be told" in project.run("inventory", "c/s").stdout


@pytest.mark.slow
def test_noise_alone_is_not_told_from_barren_ground_even_with_a_cut_off(project):
    for seed in range(6):
        project.add_log(f"hole-{seed}", DEPTH, noise(seed=seed))
        project.products[f"s-{seed}"] = archie(f"hole-{seed}")
    project.add_log("exact", DEPTH, 1)
    project.products["none"] = archie("exact")
    cut = project.build_product("cut", method="inventory", input="s-0", min_saturation=0.005)
    found = [project.inventory(f"s-{seed}")["probability_above_barren"] for seed in range(6)]
    # This is the z test of the mean saturation, for noise of 0.01 in each of 200 cells.
    means = [np.mean(1 - noise(seed=seed) ** -0.5) for seed in range(6)]
    assert found == pytest.approx(ndtr(np.array(means) / (0.01 / 200**0.5)), abs=0.05)
    assert cut["probability_above_barren"] == found[0]
    assert project.inventory("none")["probability_above_barren"] == 0


@pytest.mark.slow
def test_the_verdict_does_not_depend_on_the_size_of_the_cells():
    along = np.arange(0, 1000, 50.0)
    model = range_coverage.as_model(np.zeros(20), along, 1.001 * noise((20, 10)))
    found = []
    for depth in (20, 2):
        line = range_coverage.make("line", "section", [model], spacing={"depth": depth})
        saturation = range_coverage.make("s", "archie", [line], **SIMPLE)
        total = range_coverage.make("total", "inventory", [saturation])
        found.append(float(total.cube["probability_above_barren"]))
    assert 0.6 < found[0] < 0.95
    assert found[1] == pytest.approx(found[0], abs=0.03)


@pytest.mark.slow
def test_rich_shaly_ground_is_not_taken_for_barren(project):
    """Many draws of the clay have no solution here, which must not count as a fit."""
    project.add_log("hole", DEPTH, 20 * noise())
    keys = {"preset": "danube-shaly", "porosity": 0.5, "pore_water_resistivity": 0.25}
    cube = project.build_product("s", method="archie", input="hole", barren="auto", **keys)
    assert "finds no barren ground that the priors can explain" in warnings_of(cube)
    assert not cube["barren"].any()


@pytest.mark.slow
def test_barren_ground_above_and_below_allows_for_a_curved_trend_between(project):
    add_hole(project, background=1.05 * np.exp(-0.15 * (DEPTH / 100 - 1) ** 2))
    project.build_product("s", **archie("hole", **LOOSE, barren={"depth": [[0, 30], [170, 200]]}))
    found = net(project)
    assert found["q10"] < 40 * PER_METRE < found["q90"]


@pytest.mark.slow
def test_auto_warns_when_its_trend_could_be_hydrate(project):
    project.add_log("hole", DEPTH, 0.9 * (1 - DEPTH / 1000) ** -2 * noise())
    cube = project.build_product("s", **archie("hole", **LOOSE, barren="auto"))
    assert "corrects the background's trend with depth by 5" in warnings_of(cube)


@pytest.mark.slow
def test_auto_finds_no_even_floor_in_a_volume_of_uneven_holes(project):
    for index in range(3):
        position = dict(zip(("lon", "lat"), lon_lat(200 * index, 0), strict=True))
        uneven = np.exp(0.3 * np.sin(DEPTH / 9 + 2 * index) ** 2) * noise(seed=index)
        project.add_log(f"hole-{index}", DEPTH, uneven, position=position)
    project.products["cube"] = {"method": "volume", "input": "hole-?", "max_distance": 150}
    cube = project.build_product("s", **archie("cube", **LOOSE, barren="auto", draws=256))
    assert "auto finds no barren ground" in warnings_of(cube)
