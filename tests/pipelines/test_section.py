"""Sections: resampling models, stitching their pieces, and masking what is unresolved."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import GEOD, Project, destination, lon_lat, notes_of, sample_path

START = [175.4, -41.8]
DEPTH = np.arange(2.5, 50, 5)
# Against 1 ohm m, 100 ohm m is a saturation of 0.9. This is the resistivity of half that.
HALF_WAY = 0.55**-2


def earth(distance, depth):
    return np.exp(np.sin(distance / 300) + np.cos(depth / 15))


def line(start, end):
    return [destination(START, 70, start), destination(START, 70, end)]


def add_piece(project, name, start, end, resistivity=earth, step=10):
    """Add the stretch from `start` to `end`, towed in that direction, with distances of its own."""
    own = np.arange(step / 2, abs(end - start), step)
    sign = np.sign(end - start)
    values = (
        (lambda at, depth: resistivity(start + sign * at, depth))
        if callable(resistivity)
        else resistivity
    )
    project.add_model(name, own, DEPTH, values, line(start, end))


def section(project, source, **keys):
    return project.build_product("line", method="section", input=source, **keys)


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.lists(
        st.tuples(st.integers(20, 60), st.integers(0, 15), st.booleans()), min_size=1, max_size=4
    )
)
def test_a_model_cut_into_pieces_and_stitched_is_the_original(tmp_path_factory, cuts):
    project, end = Project(tmp_path_factory.mktemp("pieces")), 400
    add_piece(project, "part-0", 0, end)
    for number, (length, shared_length, backwards) in enumerate(cuts, 1):
        start = end - 10 * shared_length
        end = start + 10 * length
        add_piece(project, f"part-{number}", *((end, start) if backwards else (start, end)))
    found = section(project, "part-*")
    np.testing.assert_allclose(found["distance"], np.arange(5, end, 10))
    np.testing.assert_allclose(
        found["resistivity"], earth(found["distance"], found["depth"]), rtol=1e-4
    )
    assert all(each["rms"] < 1e-4 for each in found.attrs["overlaps"])


def test_concarneau_pieces_blend_without_a_seam(project):
    """Pieces of 1,000 soundings overlap by 420, and here disagree by a factor of 2."""
    add_piece(project, "part-1", 0, 1000, 1, step=1)
    add_piece(project, "part-2", 1580, 580, 2, step=1)
    found = section(project, "part-*")
    expected = np.interp(found["distance"], [580, 1000], [1, 2**-0.5])
    np.testing.assert_allclose(found["resistivity"][:, 3] ** -0.5, expected, atol=1e-4)
    (overlap,) = found.attrs["overlaps"]
    assert overlap["distance"] == pytest.approx([580, 1000], abs=0.01)
    assert (overlap["mean"], overlap["rms"]) == pytest.approx((np.log10(2), np.log10(2)))
    assert "differs by 0.301" in found.attrs["warnings"][0]


@pytest.mark.slow
def test_pieces_join_in_any_order_and_a_stated_line_sets_the_origin(project):
    add_piece(project, "part-1", 900, 400)
    add_piece(project, "part-2", 0, 500)
    add_piece(project, "part-3", 800, 1300)
    free = section(project, "part-*")
    np.testing.assert_allclose(
        free["resistivity"], earth(1300 - free["distance"], free["depth"]), rtol=1e-4
    )
    stated = section(project, "part-*", line=line(100, 1200))
    assert stated["distance_end"][-1] == pytest.approx(1100)
    np.testing.assert_allclose(
        stated["resistivity"], earth(100 + stated["distance"], stated["depth"]), rtol=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("turn", [30, 90, 120])
def test_a_bent_line_is_measured_around_its_corner(project, turn):
    corner = destination(START, 0, 1000)
    end = destination(corner, turn, 1000)
    own = np.arange(5, 1000, 10)
    project.add_model("part-1", own, DEPTH, earth, [START, corner])
    project.add_model(
        "part-2", own, DEPTH, lambda at, depth: earth(2000 - at, depth), [end, corner]
    )
    project.add_model("whole", np.arange(5, 2000, 10), DEPTH, earth, [START, corner, end])
    for source in ("part-*", "whole"):
        found = section(project, source)
        np.testing.assert_allclose(
            found["resistivity"], earth(found["distance"], found["depth"]), rtol=1e-4
        )
        column = found.sel(distance=1505)
        assert (
            GEOD.inv(column["lon"].item(), column["lat"].item(), *destination(corner, turn, 505))[2]
            < 0.1
        )


@pytest.mark.slow
def test_a_piece_towed_to_one_side_adds_no_length(project):
    add_piece(project, "part-1", 0, 1000)
    beside = [destination(each, 160, 40) for each in line(600, 1600)]
    project.add_model("part-2", np.arange(5, 1000, 10), DEPTH, 2, beside)
    assert section(project, "part-*")["distance_end"][-1] == pytest.approx(1600, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "other", [[(0, 600), (1000, 600)], [(500, -500), (500, 500)], [(300, -90), (320, 90)]]
)
def test_another_line_is_not_stitched_in(project, other):
    own = np.arange(5, 180, 10)
    project.add_model("part-1", np.arange(5, 1000, 10), DEPTH, 1, [lon_lat(0, 0), lon_lat(1000, 0)])
    project.add_model("part-2", own, DEPTH, 2, [lon_lat(*each) for each in other])
    project.products["line"] = {"method": "section", "input": "part-*"}
    assert "c/part-2 does not follow the line" in project.build_error("line")


@pytest.mark.slow
def test_interpolation_is_linear_in_saturation_and_stops_at_max_gap(project):
    project.add_model(
        "m",
        [0, 100, 200, 1000, 1100],
        DEPTH,
        lambda at, depth: np.where(at == 100, 100, 1),
        line(0, 1100),
    )
    found = section(project, "m", spacing={"distance": 20})["resistivity"][:, 0]
    assert found.sel(distance=50) == pytest.approx(HALF_WAY)
    assert found["distance"][found.isnull()].values.tolist() == list(range(270, 950, 20))
    assert section(project, "m", max_gap=800)["resistivity"].notnull().all()


@pytest.mark.slow
def test_a_gap_between_pieces_is_bridged_only_within_max_gap(project):
    add_piece(project, "part-1", 0, 500, 1)
    add_piece(project, "part-2", 1090, 590, 100)
    assert section(project, "part-*")["resistivity"].sel(distance=slice(500, 590)).isnull().all()
    assert section(project, "part-*", max_gap=100)["resistivity"].sel(
        distance=545
    ).values == pytest.approx(HALF_WAY, rel=1e-3)


@pytest.mark.slow
def test_soundings_stand_at_their_midpoints(project):
    transmitter = np.array([[400.0], [500], [600]])
    columns = {
        "tx_distance [m]": transmitter,
        "rx_distance [m]": transmitter - 400,
        "depth_top [m]": np.array([0, 10]),
        "depth_bottom [m]": np.array([10, 40]),
        "resistivity": np.array([[1, 2], [1, 50], [1, 2]]),
        "doi [m]": np.array([[40], [30], [40]]),
    }
    project.datasets["m"] = {
        "kind": "model",
        "files": project.write_table("m", columns),
        "line": line(0, 1000),
    }
    column = section(project, "m", spacing={"distance": 40, "depth": 10}).sel(distance=300)
    # The cell reaches a fifth of the way to each neighbour, so those have a tenth of its mean.
    mean = (0.9 * 50**-0.5 + 0.1 * 2**-0.5) ** -2
    np.testing.assert_allclose(column["resistivity"], [1, mean, mean, np.nan])
    np.testing.assert_allclose(column["resistivity_unmasked"], [1, mean, mean, mean])


def test_midpoints_are_found_across_180_degrees(project):
    columns = {
        "tx_lon": np.array([[179.999], [179.997]]),
        "rx_lon": np.array([[-179.997], [-179.999]]),
        "tx_lat": 0,
        "rx_lat": 0,
    }
    file = project.write_table("m", columns | {"depth [m]": DEPTH, "resistivity": 1})
    project.datasets["m"] = {"kind": "model", "files": file}
    assert section(project, "m")["distance_end"][-1] == pytest.approx(222.64, abs=0.01)
    assert project.store.entry("c/line").item["bbox"] == pytest.approx([179.999, 0, -179.999, 0])


@pytest.mark.slow
def test_single_soundings_are_joined_by_position(project):
    for name, at, value in (("s1", 0, 1), ("s2", 200, 1), ("s3", 100, 100)):
        file = project.write_table(name, {"depth [m]": DEPTH, "resistivity": value})
        position = dict(zip(("lon", "lat"), destination(START, 70, at), strict=True))
        project.datasets[name] = {
            "kind": "model",
            "files": file,
            "position": position,
            "water_depth": 1000 + at,
        }
    found = section(project, "s?", spacing={"distance": 100})
    np.testing.assert_allclose(found["resistivity"][:, 0], [1, 100, 1], rtol=1e-5)
    assert found["seafloor_depth"].values == pytest.approx([1000, 1100, 1200])
    finer = section(project, "s?", spacing={"distance": 20})
    assert finer["resistivity"].sel(distance=50).values == pytest.approx(HALF_WAY, rel=1e-5)


@pytest.mark.slow
def test_scattered_cell_centres_are_interpolated(project):
    distance, depth = np.random.default_rng(0).uniform(0, [1000, 100], (3000, 2)).T
    file = project.write_table(
        "m",
        {
            "distance [m]": distance,
            "depth [m]": depth,
            "resistivity": (1 + distance / 500 + depth / 50) ** -2,
        },
    )
    project.datasets["m"] = {"kind": "model", "files": file, "line": line(0, 1000)}
    found = section(project, "m", spacing={"distance": 20, "depth": 5})["resistivity"]
    assert found.notnull().mean() > 0.9
    # A cell on the rim is the mean of only its part within the points.
    inner = found[2:-2, 2:-2]
    assert abs(inner**-0.5 - 1 - inner["distance"] / 500 - inner["depth"] / 50).max() < 1e-8


@pytest.mark.slow
def test_masking_by_normalised_sensitivity_keeps_the_unmasked_values(project):
    project.datasets["m"] = {
        "kind": "model",
        "files": str(sample_path("data/models/mare2dem-inversion/Demo.10.resistivity")),
        "line": [[0, 0], [0.23, 0]],
    }
    found = section(project, "m", spacing={"distance": 500, "depth": 100}, max_depth=6000)
    assert found["resistivity_unmasked"].notnull().all()
    assert (found["resistivity"].isnull() == (found["sensitivity"] < 1e-3)).all()
    assert 0.2 < found["resistivity"].isnull().mean() < 0.8
    again = project.build_product("again", method="section", input="line", min_sensitivity=0)
    np.testing.assert_allclose(again["resistivity"], found["resistivity"])


@pytest.mark.slow
def test_a_masked_piece_gives_way_to_a_resolved_one(project):
    own = np.arange(5, 500, 10)
    project.add_model(
        "part-1", own, DEPTH, 1, line(0, 500), {"sensitivity": np.where(DEPTH < 25, 50, 0.01)}
    )
    project.add_model("part-2", own, DEPTH, 4, line(0, 500))
    found = section(project, "part-*").sel(distance=255)
    np.testing.assert_allclose(found["resistivity"], np.where(DEPTH < 25, 0.75**-2, 4))
    np.testing.assert_allclose(found["resistivity_unmasked"], 0.75**-2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("component", "expected"), [("vertical", 3), ("horizontal", 2**0.5), ("x", 1), ("y", 2)]
)
def test_component_chooses_from_an_anisotropic_model(project, component, expected):
    file = sample_path("data/models/mare2dem-triaxial/triaxial.0.resistivity")
    project.datasets["m"] = {"kind": "model", "files": str(file), "line": [[0, 0], [0.05, 0]]}
    found = section(
        project,
        "m",
        component=component,
        spacing={"distance": 20, "depth": 20},
        distance=[0, 100],
        max_depth=600,
    )
    assert found["resistivity"].sel(distance=10, depth=510) == pytest.approx(expected)
    assert "nothing is masked" in found.attrs["warnings"][0]


@pytest.mark.slow
def test_a_mesh_and_layers_stitch_together(demo, project):
    project.datasets["mesh"] = {"kind": "model", "files": str(demo.folder / "p1/p1.8.resistivity")}
    mesh = section(project, "mesh", spacing={"distance": 50, "depth": 10}, max_depth=50)
    ends = [[mesh[name].values[at] for name in ("lon", "lat")] for at in (-20, -1)]
    project.add_model("more", np.arange(5, 2000, 10), DEPTH, 7, ends)
    found = section(project, ["mesh", "more"], spacing={"distance": 50, "depth": 10}, max_depth=50)
    np.testing.assert_allclose(found["resistivity"][:100], mesh["resistivity"][:100], rtol=2e-3)
    np.testing.assert_allclose(found["resistivity"][121:], 7)


@pytest.mark.slow
def test_impossible_cells_are_masked_and_counted(project):
    add_piece(project, "m", 0, 100, lambda at, depth: np.where((at == 45) & (depth < 10), -1, 2))
    found = section(project, "m")
    assert found["resistivity"].isnull().sum() == 2
    assert "2 impossible values of resistivity" in found.attrs["warnings"][0]


def test_a_grid_too_large_is_refused_before_any_work(project):
    add_piece(project, "m", 0, 1000)
    project.products["line"] = {"method": "section", "input": "m", "spacing": {"distance": 1e-9}}
    assert "over the limit of 50,000,000 cells" in project.build_error("line")


@pytest.mark.slow
@pytest.mark.parametrize(("layer", "thickness"), [(2, 3), (3, 4)])
def test_the_default_spacing_keeps_layers_that_thicken_downwards(project, layer, thickness):
    edges = np.array([0, 2, 4, 7, 11, 17, 26, 40, 60, 90, 135, 200, 300, 450])
    columns = {
        "distance [m]": np.array([[0], [100]]),
        "top [m]": edges[:-1],
        "bottom [m]": edges[1:],
    }
    file = project.write_table(
        "m", columns | {"resistivity": np.where(np.arange(13) == layer, 25, 1)}
    )
    project.datasets["m"] = {"kind": "model", "files": file, "line": line(0, 100)}
    found = section(project, "m")
    cell_thickness = found["depth_bottom"] - found["depth_top"]
    assert cell_thickness.where(found["resistivity"][0] > 2).sum() == thickness
    assert "as thin as 2 m" in notes_of(section(project, "m", spacing={"depth": 10}))


def test_points_that_happen_to_share_a_distance_are_not_soundings(project):
    distance, depth = np.random.default_rng(0).uniform(0, [1000, 100], (4000, 2)).T
    columns = {
        "distance [m]": distance.round(),
        "depth [m]": depth,
        "resistivity": np.where(abs(depth - 50) < 10, 10, 1),
    }
    project.datasets["m"] = {
        "kind": "model",
        "files": project.write_table("m", columns),
        "line": line(0, 1000),
    }
    assert section(project, "m")["resistivity"].sel(
        depth=50, method="nearest"
    ).median() == pytest.approx(10)


@pytest.mark.slow
def test_a_hairpin_warns_unless_its_line_is_stated(project):
    corners = [lon_lat(*each) for each in ((0, 0), (1500, 0), (1500, 150), (0, 150))]
    project.add_model("part-1", np.arange(5, 1500, 10), DEPTH, 4, corners[:2])
    project.add_model("part-2", np.arange(5, 1500, 10), DEPTH, 4, corners[2:])
    assert "150 m off the line" in section(project, "part-*").attrs["warnings"][0]
    assert section(project, "part-*", line=corners)["distance_end"][-1] == pytest.approx(
        3150, abs=2
    )


@pytest.mark.slow
def test_max_gap_is_measured_between_soundings_in_one_piece_or_two(project):
    stations = np.array([50, 150, 250, 490, 590, 690])
    for name, some in (("whole", stations), ("part-1", stations[:3]), ("part-2", stations[3:])):
        project.add_model(name, some, DEPTH, 4, line(0, 740))
    whole, parts = (
        section(project, each, max_gap=150, spacing={"distance": 20})
        for each in ("whole", "part-*")
    )
    assert whole["resistivity"].isnull().any()
    np.testing.assert_allclose(parts["resistivity"], whole["resistivity"])


@pytest.mark.slow
def test_an_isolated_single_sounding_shows(project):
    for number, at in enumerate([0, 100, 200, 1000, 1800, 1900, 2000]):
        file = project.write_table(
            f"s{number}", {"depth [m]": DEPTH, "resistivity": 50 if at == 1000 else 1}
        )
        position = dict(zip(("lon", "lat"), destination(START, 70, at), strict=True))
        project.datasets[f"s{number}"] = {"kind": "model", "files": file, "position": position}
    found = section(project, "s?", spacing={"distance": 50})["resistivity"][:, 0]
    assert found["distance"][found > 2].values.tolist() == [975, 1025]


@pytest.mark.slow
def test_a_section_of_a_section_changes_nothing(project):
    project.add_model(
        "part-1", np.arange(5, 500, 10), DEPTH, earth, line(0, 1000), {"sensitivity": 1}
    )
    project.add_model("part-2", np.arange(505, 1000, 10), DEPTH, earth, line(0, 1000))
    first = section(project, "part-*")
    np.testing.assert_allclose(
        project.build_product("again", method="section", input="line")["resistivity"],
        first["resistivity"],
    )
    project.products["again"]["component"] = "horizontal"
    assert "holds the vertical component only" in project.build_error("again")


@pytest.mark.slow
@pytest.mark.parametrize(("first", "step"), [(0, 100), (50, 100), (0, 30), (7, 12.5)])
def test_a_regular_table_comes_through_unchanged(project, first, step):
    distance, depth = first + step * np.arange(11), (first + step * np.arange(6)) / 10
    values = np.random.default_rng(0).lognormal(0, 1, (11, 6))
    project.add_model("m", distance, depth, values, line(0, 1100))
    for keys in ({}, {"spacing": {"distance": step, "depth": step / 10}}):
        found = section(project, "m", **keys)
        np.testing.assert_allclose(found["distance"], distance)
        np.testing.assert_allclose(found["resistivity"].sel(depth=depth, method="nearest"), values)


@pytest.mark.slow
@pytest.mark.parametrize(
    "extra", [["medium"], ["outline"], ["resistivity_x", "resistivity_z"], ["sensitivity_z"]]
)
def test_a_tables_other_columns_do_not_make_it_a_mesh(project, extra):
    columns = dict.fromkeys(extra, 0) | {"sensitivity": 1}
    project.add_model("m", np.arange(5, 100, 10), DEPTH, 4, line(0, 100), columns)
    np.testing.assert_allclose(section(project, "m")["resistivity"], 4)
