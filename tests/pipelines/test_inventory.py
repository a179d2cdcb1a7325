"""Methane inventories: closed forms, polygons, Monte Carlo ranges, hydrate and free gas."""

import json

import geopandas
import intake
import numpy as np
import pytest
import shapely
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st

from clathra.pipelines.uncertainty import cell_statistics

from support import EAST, NORTH, PLACE, UTM, Project, archie, lon_lat, rectangle, sample_path

DEPTH = np.arange(0.5, 100)
PER_METRE = 0.5 * 0.5 * 164  # m3 of methane in a m3 of sediment at 4 ohm m
UNCERTAIN = {
    "m": {"uniform": [1.8, 2.2]},
    "porosity": {"profile": {0: 0.55, 100: 0.45}, "relative": {"normal": 0.05}},
}


def mean(found, key="methane_m3"):
    return found[key]["mean"]


@pytest.fixture
def hole(project):
    project.add_log("hole", DEPTH, 4)
    project.build_product("s", **archie("hole"))
    return project


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    """A uniform volume, and an uncertain one with hydrate, gas and barren ground."""
    project = Project(tmp_path_factory.mktemp("box"))
    project.cruise_keys["site"]["bsr"] = 63
    for index, north in enumerate((0, 400, 800)):
        project.add_section(f"flat-line-{index}", (0, north), (1000, north), lambda *place: 4)
        project.add_section(
            f"wavy-line-{index}",
            (0, north),
            (1000, north),
            lambda x, y, z: np.exp(np.sin(x / 200 + y / 300) + z / 100),
        )
    for name, keys in (("flat", {"bsr": 100}), ("wavy", UNCERTAIN)):
        project.products[f"{name}-cube"] = {
            "method": "volume",
            "input": f"{name}-line-?",
            "spacing": {"horizontal": 50},
            "max_distance": 300,
        }
        project.products[name] = archie(f"{name}-cube", **keys)
    project.products["wavy-section"] = archie("wavy-line-1", **UNCERTAIN)
    project.build()
    return project


def test_blake_ridge_is_the_same_by_command_api_and_intake(public):
    printed = json.loads(public.run("inventory", "odp164/995b-inventory", "--json").stdout)
    assert printed["basis"] == "per_square_metre"
    assert (mean(printed), mean(printed, "net_methane_m3")) == pytest.approx((1162, 963), rel=0.002)
    assert (printed["coverage"], printed["warnings"]) == (1, [])
    assert public.inventory("995b-inventory") == printed
    assert (
        public.inventory("995b-saturation", depth="190/440")["methane_m3"] == printed["methane_m3"]
    )
    catalogue = intake.open_catalog(str(public.location / "intake.yaml"))
    assert catalogue["odp164/995b-inventory"].read()["methane_m3"].sel(statistic="mean") == mean(
        printed
    )
    log = catalogue["odp164/995b-saturation"].read().sel(depth=slice(190, 440))
    means = log.weighted(log["depth_bottom"] - log["depth_top"]).mean()
    assert (float(means["saturation"]), float(means["saturation_signed"])) == pytest.approx(
        (0.0493, 0.0409), abs=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize(("salinity", "expected"), [(32, 743), (35, 1399)])
def test_blake_ridge_depends_on_salinity(tmp_path, salinity, expected):
    project = Project.from_example(tmp_path, "blake-ridge")
    project.cruise_keys["site"]["salinity"] = salinity
    project.datasets["995b"]["files"] = str(sample_path("data/logs/ldeo-995B/*_dit.dat"))
    project.build()
    assert mean(project.inventory("995b-inventory")) == pytest.approx(expected, rel=0.003)


def test_cells_cut_by_the_interval_count_in_part(hole):
    found = hole.inventory("s", depth="10.25/30.5")
    assert found["methane_m3"] == pytest.approx(
        dict.fromkeys(["mean", "q10", "q50", "q90"], 20.25 * PER_METRE)
    )
    assert mean(found, "methane_mol") == pytest.approx(20.25 * PER_METRE / 0.022414, rel=1e-5)


@pytest.mark.slow
def test_a_uniform_box_gives_its_closed_form(box):
    found = box.inventory("flat", rectangle(113, 77, 871, 702), depth="12/88")
    assert found["basis"] == "total"
    assert mean(found) == pytest.approx(758 * 625 / 0.9996**2 * 76 * PER_METRE, rel=1e-4)
    assert found["coverage"] == 1


@pytest.mark.slow
def test_a_polygon_with_a_hole_or_smaller_than_a_cell_has_its_true_area(box):
    ring = rectangle(100, 100, 700, 700)
    ring["coordinates"] += rectangle(210, 210, 510, 410)["coordinates"]
    for polygon, area in ((ring, 300_000), (rectangle(110, 110, 120, 130), 200)):
        found = box.inventory("flat", polygon)
        assert mean(found) == pytest.approx(area / 0.9996**2 * 100 * PER_METRE, rel=1e-3)
        assert found["coverage"] == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
def test_ground_beyond_a_volume_is_unknown(box):
    found = box.inventory("flat", rectangle(400, 500, 600, 1700), depth="0/200")
    assert found["coverage"] == pytest.approx(0.25, abs=1e-3)
    assert "25.0% of the extent" in found["warnings"][0]
    nothing = box.inventory("flat", bbox="0,0,1,1")
    assert (mean(nothing), nothing["coverage"]) == (None, 0)


@pytest.mark.slow
def test_a_section_gives_methane_per_metre(project):
    project.add_section("line", (0, 0), (1000, 0), lambda *place: 4)
    project.build_product("s", **archie("line"))
    found = project.inventory("s", rectangle(110, -50, 333, 50))
    assert found["basis"] == "per_metre"
    assert mean(found) == pytest.approx(223 / 0.9996 * 100 * PER_METRE, rel=1e-5)
    stored = project.build_product("total", method="inventory", input="s", area=2e6)
    assert stored["methane_m3"].values == pytest.approx(2e6 * 100 * PER_METRE)
    assert stored["column_methane_m3"].dims == ("distance",)
    assert stored["column_methane_m3"].values == pytest.approx(100 * PER_METRE)
    boxed = project.inventory("total", rectangle(110, -50, 333, 50))
    assert (boxed["basis"], mean(boxed)) == ("per_metre", mean(found))
    assert "area is not applied" in boxed["warnings"][0]


@pytest.mark.slow
@settings(max_examples=10)
@given(
    st.floats(20, 980),
    st.floats(20, 980),
    st.floats(1, 99),
    st.sampled_from(["wavy", "wavy-section"]),
)
def test_the_parts_add_up_to_the_whole(box, south, north, depth, name):
    def polygon(*corners):
        return shapely.geometry.mapping(shapely.Polygon([lon_lat(*each) for each in corners]))

    west = polygon((0, 0), (south, 0), (north, 800), (0, 800))
    east = polygon((south, 0), (1000, 0), (1000, 800), (north, 800))
    whole = polygon((0, 0), (south, 0), (1000, 0), (1000, 800), (north, 800), (0, 800))
    parts = [
        box.inventory(name, side, depth=span)
        for side in (west, east)
        for span in (f"0/{depth}", f"{depth}/100")
    ]
    total = box.inventory(name, whole)
    for key in ("methane_m3", "net_methane_m3"):
        assert sum(mean(each, key) for each in parts) == pytest.approx(mean(total, key), rel=2e-5)


@pytest.mark.slow
def test_columns_add_up_to_the_total(box):
    found = box.build_product("total", method="inventory", input="wavy")
    assert found["column_methane_m3"].dims == ("y", "x")
    assert (found["column_methane_m3"] * found["cell_area"]).sum() == pytest.approx(
        found["methane_m3"].sel(statistic="mean")
    )
    assert (found["column_methane_m3"].isnull() == (found["distance_to_data"] > 300)).all()


@pytest.mark.slow
def test_the_range_is_that_of_whole_realisations(hole):
    """With n = 1 the total is linear in pore water, so its range has a closed form."""
    water = {"uniform": [0.1, 0.4]}
    hole.build_product("s", **archie("hole", n=1, pore_water_resistivity=water))
    found = hole.inventory("s")
    expected = {"mean": 0.75, "q10": 0.63, "q50": 0.75, "q90": 0.87}
    assert found["methane_m3"] == pytest.approx(
        {key: 8200 * each for key, each in expected.items()}, rel=1e-6
    )
    hole.build_product("s", **archie("hole", n=1, pore_water_resistivity=water | {"shared": False}))
    alone = hole.inventory("s")["methane_m3"]
    assert alone["mean"] == pytest.approx(8200 * 0.75, rel=1e-3)
    assert alone["q90"] - alone["q10"] == pytest.approx(
        2 * 1.2816 * 82 * 0.3 / 12**0.5 * 10, rel=0.06
    )


@pytest.mark.slow
@pytest.mark.parametrize("limit", [0, 1e18])
def test_the_range_agrees_with_plain_monte_carlo(project, monkeypatch, limit):
    monkeypatch.setattr(cell_statistics, "MAX_DIRECT_VALUES", limit)
    resistivity = np.random.default_rng(0).lognormal(2.8, 0.4, DEPTH.size)
    project.add_log("hole", DEPTH, resistivity)
    project.build_product(
        "s",
        method="archie",
        input="hole",
        preset="danube",
        porosity=0.45,
        pore_water_resistivity=2.9,
    )
    random, size = np.random.default_rng(1), (60_000, 1)
    along, porosity = random.random(size), random.normal(0.45, 0.045, size)
    background = (0.8 + 0.4 * along) * random.uniform(1.74, 4.06, size) * porosity ** -(2.5 - along)
    saturation = 1 - (background / resistivity ** random.normal(1, 0.1, size)) ** (
        1 / random.uniform(2, 2.5, size)
    )
    found = project.inventory("s")
    for key, values in (("methane_m3", saturation.clip(0)), ("net_methane_m3", saturation)):
        totals = 164 * (porosity * values).sum(axis=1)
        expected = [totals.mean(), *np.quantile(totals, [0.1, 0.5, 0.9])]
        assert list(found[key].values()) == pytest.approx(expected, abs=0.05 * totals.std())
    assert "over a quarter below" in found["warnings"][0]


@pytest.mark.slow
def test_inputs_share_their_draws(hole):
    hole.products |= {name: archie("hole", **UNCERTAIN) for name in ("one", "two")}
    hole.build_product("both", method="inventory", input=["one", "two"])
    assert hole.inventory("both")["methane_m3"] == pytest.approx(
        hole.inventory("one")["methane_m3"]
    )


@pytest.mark.slow
def test_the_ranking_gives_each_parameters_share_of_the_variance(hole):
    keys = {"n": 1, "a": {"normal": [1, 0.01]}, "pore_water_resistivity": {"normal": [0.25, 0.005]}}
    hole.build_product("s", **archie("hole", **keys))
    ranked = hole.inventory("s")["drivers"]
    assert [each["parameter"] for each in ranked] == ["pore_water_resistivity", "a"]
    assert [each["variance_share"] for each in ranked] == pytest.approx([0.8, 0.2], abs=0.01)


def gas_column(top, bottom, gradient=0.04):
    depth = np.linspace(top, bottom, 21)
    pressure = 101_325 + 1030 * 9.81 * (1000 + depth)
    return 0.25 * np.trapezoid(
        PropsSI("Dmolar", "T", 276.65 + gradient * depth, "P", pressure, "Methane"), depth
    )


def test_below_the_base_it_is_free_gas_at_its_real_density(hole):
    hole.build_product("total", method="inventory", input="s", bsr=60.3, hydrate_yield=170)
    phases = hole.inventory("total")["phases"]
    assert mean(phases["hydrate"]) == pytest.approx(60.3 * 0.25 * 170)
    assert mean(phases["free_gas"], "methane_mol") == pytest.approx(gas_column(60.3, 100), rel=0.01)


@pytest.mark.slow
def test_an_uncertain_base_gradient_or_yield_widens_the_total(hole):
    hole.build_product("base", method="inventory", input="s", bsr={"uniform": [40, 80]})
    hydrate = hole.inventory("base")["phases"]["hydrate"]["methane_m3"]
    assert list(hydrate.values()) == pytest.approx(PER_METRE * np.array([60, 44, 60, 76]), rel=1e-4)
    hole.build_product(
        "warm", method="inventory", input="s", bsr=0, geothermal_gradient={"uniform": [0.02, 0.12]}
    )
    gas = hole.inventory("warm")["methane_mol"]
    assert gas["q10"] / gas["q90"] == pytest.approx(
        gas_column(0, 100, 0.11) / gas_column(0, 100, 0.03), rel=2e-3
    )
    hole.build_product(
        "yield", method="inventory", input="s", hydrate_yield={"uniform": [150, 170]}
    )
    assert hole.inventory("yield")["methane_m3"]["q90"] == pytest.approx(25 * 168)
    hole.build_product("yield", method="inventory", input="s", hydrate_yield={"normal": [190, 30]})
    assert hole.inventory("yield")["methane_m3"]["q90"] == pytest.approx(25 * 200)


@pytest.mark.slow
def test_without_a_bsr_the_base_is_computed_for_each_draw(project):
    project.cruise_keys["site"] = {
        "seafloor_temperature": 4,
        "geothermal_gradient": {"normal": [0.059, 0.005]},
        "salinity": 35,
    }
    project.add_log("hole", np.arange(0.5, 200), 4, water_depth=790)
    project.products["s"] = archie("hole")
    base = project.build_product(
        "base", method="stability", input="hole", geothermal_gradient=0.059 + 1.2816 * 0.005
    )
    hydrate = project.inventory("s")["phases"]["hydrate"]["methane_m3"]
    assert hydrate["q50"] == pytest.approx(115 * PER_METRE, rel=0.01)
    assert hydrate["q10"] == pytest.approx(base["stability_base"].item() * PER_METRE, rel=0.003)


@pytest.mark.slow
def test_hydrate_above_a_stated_bsr_needs_no_temperature(hole):
    hole.cruise_keys["site"] = {"bsr": 60}
    hole.build()
    assert mean(hole.inventory("s", depth="0/60")) == pytest.approx(60 * PER_METRE)
    assert "needs seafloor_temperature" in hole.client().get("/api/c/s/inventory").json()["detail"]


@pytest.mark.slow
def test_gaps_and_nulls_are_unknown_and_never_zero(project):
    project.add_log("hole", DEPTH[DEPTH // 10 != 5], np.r_[np.full(80, 4.0), np.full(10, -999.25)])
    project.build_product("s", **archie("hole"))
    found = project.inventory("s")
    assert (mean(found), found["coverage"]) == pytest.approx((80 * PER_METRE, 0.8))
    assert mean(project.inventory("s", depth="51/59")) is None
    project.products["total"] = {"method": "inventory", "input": "s", "depth": [200, 300]}
    assert "has no data from 200 to 300 m" in project.build_error("total")


@pytest.mark.slow
def test_cut_offs_leave_cells_out_without_lowering_coverage(project):
    project.add_log("hole", DEPTH, np.select([DEPTH < 20, DEPTH < 50], [4, 1.5625], 1))
    project.products["s"] = archie("hole", pore_water_resistivity={"uniform": [0.24, 0.26]})
    for keys, expected in (
        ({"min_saturation": 0.3}, 10),
        ({"min_probability": 0.9}, 16),
        ({}, 16.25),
    ):
        found = project.build_product("total", method="inventory", input="s", **keys)
        assert found["methane_m3"][0] == pytest.approx(82 * expected, rel=2e-3)
        assert found["coverage"] == 1


@pytest.mark.slow
def test_saturations_and_fractions_from_a_file_are_summed(project):
    layers = {"depth_top [m]": np.array([0, 10]), "depth_bottom [m]": np.array([10, 30])}
    for name, columns in (
        ("a", {"saturation [%]": 50}),
        (
            "b",
            {
                "hydrate_fraction [%]": np.array([10, 10]),
                "gas_fraction [%]": np.array([25, np.nan]),
            },
        ),
    ):
        project.datasets[name] = {
            "kind": "log",
            "files": project.write_table(name, layers | columns),
            **PLACE,
        }
    project.build_product("total", method="inventory", input="a", porosity=0.5)
    assert mean(project.inventory("total")) == pytest.approx(30 * PER_METRE)
    named = project.inventory("b")
    assert mean(named["phases"]["hydrate"]) == pytest.approx(164)
    assert mean(named["phases"]["free_gas"], "methane_mol") == pytest.approx(
        gas_column(0, 10), rel=0.01
    )
    assert named["coverage"] == pytest.approx(1 / 3)


@pytest.mark.slow
def test_area_scales_the_mean_column_of_several_logs(hole):
    hole.add_log("other", DEPTH, 16)
    hole.products["t"] = archie("other")
    found = hole.build_product("total", method="inventory", input=["s", "t"], area=1e6)
    assert found["methane_m3"][0] == pytest.approx(1e6 * 8200 * (0.5 + 0.75) / 2)
    assert found["source"].values.tolist() == ["c/s", "c/t"]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_polygons_from_a_file_give_a_table(box, suffix):
    shapes = [
        shapely.box(EAST + west, NORTH + 100, EAST + east, NORTH + 600)
        for west, east in ((100, 400), (300, 900), (5000, 5100))
    ]
    frame = geopandas.GeoDataFrame({"Name": ["west", "east", "away"]}, geometry=shapes, crs=UTM)
    (frame.to_crs(4326) if suffix == "geojson" else frame).to_file(box.folder / f"blocks.{suffix}")
    box.build_product("blocks", method="inventory", input="flat", polygon=f"blocks.{suffix}")
    printed = json.loads(
        box.run(
            "inventory", "c/flat", "--polygon", box.folder / f"blocks.{suffix}", "--json"
        ).stdout
    )
    per_width = 500 / 0.9996**2 * 100 * PER_METRE
    for found in (box.inventory("blocks"), printed):
        rows = {each["name"]: mean(each) for each in found["polygons"]}
        assert rows.pop("away") is None
        assert rows == pytest.approx({"west": 300 * per_width, "east": 600 * per_width}, rel=1e-4)
        assert mean(found) == pytest.approx(800 * per_width, rel=1e-4)


@pytest.mark.slow
def test_a_changed_or_bad_polygon_file_concerns_its_product_alone(hole):
    hole.products["total"] = {"method": "inventory", "input": "s", "polygon": "area.geojson"}
    for east in (176, 177):
        hole.write("area.geojson", shapely.to_geojson(shapely.box(175, -42, east, -41)))
        assert hole.build() == {"total"}
    hole.write("area.geojson", "{")
    assert hole.build_error("total").startswith("area.geojson: The polygons cannot be read")


@pytest.mark.slow
def test_a_regridded_saturation_keeps_its_sign_and_says_what_it_lost(project):
    project.add_section(
        "line", (0, 0), (1000, 0), lambda east, north, depth: np.where(depth < 50, 4, 0.25)
    )
    project.products["s"] = archie("line", n={"uniform": [1.99, 2.01]})
    project.build_product("again", method="section", input="s")
    found = project.inventory("again")
    assert mean(found, "net_methane_m3") == pytest.approx(-mean(found), rel=1e-3)
    assert "only the median saturation is carried over" in " ".join(found["warnings"])


@pytest.mark.slow
def test_inputs_of_different_depth_share_one_interval(hole):
    hole.add_log("deep", np.arange(0.5, 300), 4)
    hole.products["t"] = archie("deep")
    assert hole.build_product("both", method="inventory", input=["s", "t"])[
        "coverage"
    ] == pytest.approx(2 / 3)


@pytest.mark.slow
def test_an_inventorys_own_gradient_decides_the_gas(hole):
    site = {"geothermal_gradient": {"profile": {0: 0.04}}, "salinity": {"uniform": [34, 35]}}
    hole.products["s"] = archie("hole", pore_water_resistivity=None, **site)
    totals = [
        hole.build_product(
            "total",
            method="inventory",
            input="s",
            bsr=0,
            geothermal_gradient={"profile": {0: each}},
        )["methane_mol"][0]
        for each in (0.04, 0.4)
    ]
    assert totals[1] / totals[0] == pytest.approx(
        gas_column(0, 100, 0.4) / gas_column(0, 100), rel=0.01
    )


@pytest.mark.slow
def test_a_bsr_may_be_a_product_or_be_taken_away(project):
    project.cruise_keys["site"] = {
        "seafloor_temperature": 4,
        "geothermal_gradient": 0.059,
        "salinity": 35,
        "bsr": "base",
    }
    project.add_log("hole", np.arange(0.5, 200), 4, water_depth=790)
    project.products = {"base": {"method": "stability", "input": "hole"}, "s": archie("hole")}
    project.build()
    computed = mean(project.inventory("s")["phases"]["hydrate"])
    assert computed == pytest.approx(115 * PER_METRE, rel=0.01)
    project.cruise_keys["site"]["bsr"] = 50
    project.products["s"]["bsr"] = None
    total = project.build_product("total", method="inventory", input="s")
    assert total["hydrate_methane_m3"][0] == pytest.approx(computed)
