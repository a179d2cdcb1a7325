"""Models from programs other than MARE2DEM, and gridded ones, through to the products."""

import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr

from clathra.errors import ReadError
from clathra.geo.mesh_cells import cell_polygons
from clathra.kinds import track_of

from support import EAST, GEOD, NORTH, UTM, archie, lon_lat, notes_of, sample_path, warnings_of
from synthetic_files import HERE, LAYERED, LINE, RES2DINV_EXPORT, RES2DINV_INVERSION, VTK


@pytest.fixture
def model(read):
    return lambda *files, **keys: read(*files, kind="model", **keys)


def section_of(project, content, spacing, **keys):
    project.datasets["m"] = {"kind": "model", "files": project.write("m.txt", content), **keys}
    return project.build_product("s", method="section", input="m", spacing=spacing)


@pytest.mark.parametrize(
    ("file", "blocks", "first"),
    [
        ("p1_DipolDipol_SW-NE.xyz", 1904, 43.25),
        ("p3_DipolDipol_S-N.xyz", 342, 98.83),
        ("sample.INV", 234, 99.590),
    ],
)
def test_public_res2dinv_blocks_tile_without_overlap(model, file, blocks, first):
    found = model(sample_path(f"data/models/res2dinv/{file}"), **LINE)
    assert (found.sizes["cell"], found["resistivity"][0]) == (blocks, first)
    assert "seafloor_depth" not in found.coords
    cells = cell_polygons(found)
    assert shapely.union_all(cells).area == pytest.approx(shapely.area(cells).sum(), rel=1e-3)


def test_res2dinv_keeps_sensitivity_and_is_placed_by_a_gps_list_in_utm(model):
    folder = sample_path("data/models/res2dinv")
    found = model(
        folder / "p3_DipolDipol_S-N.xyz", line_file=str(folder / "p3.txt"), crs="EPSG:32632"
    )
    assert cell_polygons(found)[0].bounds == pytest.approx((2, 0, 4, 0.68))
    assert (found["sensitivity"][0], found["induced_polarisation"][0]) == (1.7126, 0.1493)
    assert (track_of(found).lon[0], track_of(found).lat[0]) == pytest.approx(
        (11.15, 50.06), abs=0.01
    )
    assert "read as easting and northing" in notes_of(found)


@pytest.mark.slow
def test_the_last_iteration_is_read_and_its_water_is_left_out(project):
    spacing = {"distance": 1, "depth": 1}
    found = section_of(project, RES2DINV_INVERSION, spacing, **LINE, max_water_resistivity=0.4)
    assert found["resistivity"].isel(depth=0).values == pytest.approx([2] * 5 + [4] * 5)
    assert found["seafloor_depth"].values == pytest.approx(2)


def test_a_water_depth_asks_whether_the_model_includes_the_water(model):
    assert "includes the water" in warnings_of(model(RES2DINV_EXPORT, **LINE, water_depth=30))
    assert not model(RES2DINV_EXPORT, **LINE, water_depth=30, seafloor_at=0).attrs["warnings"]


def test_an_export_without_corners_gives_points_whatever_its_sign(model):
    for text in (RES2DINV_EXPORT, RES2DINV_EXPORT.replace("-0.5", "0.5")):
        assert model(text.split("/Coord")[0], **LINE)["depth"].values.tolist() == [0.5, 0.5]


def test_public_vtk_agrees_with_its_table_of_centres(model):
    found = model(sample_path("data/models/r2/f001_res.vtk"), **LINE)
    x, elevation, resistivity, _ = np.loadtxt(sample_path("data/models/r2/f001_res.dat")).T
    assert (found.sizes["cell"], found["resistivity"][0]) == (6583, pytest.approx(71.832, abs=5e-4))
    centres = shapely.get_coordinates(shapely.centroid(cell_polygons(found)))
    near = slice(0, 100)
    np.testing.assert_allclose(centres[near], np.c_[x, -elevation][near], atol=0.01)
    np.testing.assert_allclose(found["resistivity"][near], resistivity[near], rtol=1e-4)
    assert found["sensitivity"][0] == pytest.approx(10**-5.72914)


def test_a_mesh_in_elevations_hangs_from_its_top(project):
    found = section_of(project, VTK, {"distance": 5, "depth": 1}, **LINE)
    assert found["resistivity"][0].values == pytest.approx([2] + [5] * 10)
    assert found["seafloor_depth"].values == pytest.approx(100)


def test_an_even_mesh_must_say_which_way_is_up(model):
    even = VTK.replace("-111", "-102")
    with pytest.raises(ReadError, match=r"could point up or down. Set columns.depth.scale"):
        model(even, **LINE)
    assert model(even, **LINE, columns={"depth": {"scale": 1}})["depth"].values.tolist() == [
        1.5,
        0.5,
    ]


def test_public_occam_model_is_read_and_a_starting_model_warns(model):
    found = model(sample_path("data/models/occam1d/ITER_97.iter"), **HERE)
    assert (found.sizes["cell"], found["depth_top"][1]) == (101, 10)
    assert np.log10(found["resistivity"][0]) == pytest.approx(0.4849365)
    assert "starting model" in warnings_of(
        model(sample_path("data/models/occam1d/OccamStartup1D"), **HERE)
    )


def test_marine_occam_starts_at_the_seafloor(model, tmp_path):
    layers = (
        "-1d5 1d12 0 0 0\n0 0.25 0 0 0\n500 0.33 0 0 0\n1000 ? 0 0 0\n1050 ? 1 0 0\n1200 8 0 0 0\n"
    )
    (tmp_path / "Model").write_text(f"Format: Resistivity1DMod_1.0\n#Layers: 6\n{layers}")
    iteration = "Format: OCCAMITER_FLEX\nModel File: Model\nParam Count: 2\n0.0 1.0\n"
    found = model(iteration, **HERE)
    assert (found["depth_top"].values.tolist(), found["resistivity"].values.tolist()) == (
        [0, 50, 200],
        [1, 10, 8],
    )
    assert found["seafloor_depth"][0] == 1000
    with pytest.raises(ReadError, match="1 values, but Model has 2 free layers"):
        model(iteration.replace(" 1.0", ""), **HERE)


@pytest.mark.slow
def test_public_skytem_is_a_model_for_each_line(parts):
    lines = parts(sample_path("data/models/usgs-skytem/*.csv"), kind="model", crs="EPSG:3071")
    assert sum(np.unique(each["distance"]).size for each in lines.values()) == 2000
    first = lines["100101"].isel(cell=0)
    assert (first["resistivity"], first["investigation_depth"], first["depth_bottom"]) == (
        270.3,
        186.776,
        0.75,
    )
    assert (first["lon"], first["lat"]) == pytest.approx((-87.4, 44.9), abs=0.1)


@pytest.mark.parametrize(
    ("file", "soundings", "lon"), [("MOD_inv", 5, -92.5), ("pro_MOD_inv", 7, -119.5)]
)
def test_public_aarhus_files_parse_and_their_scrambled_values_warn(model, file, soundings, lon):
    found = model(sample_path(f"data/models/aarhus/{file}.xyz"))
    assert (found.sizes["cell"], found["lon"][0]) == (soundings * 30, pytest.approx(lon, abs=0.2))
    assert "no earth model" in warnings_of(found)


def test_layers_are_masked_at_a_dummy_value_and_below_the_depth_of_investigation(project):
    found = section_of(project, LAYERED, {"distance": 100, "depth": 10})
    np.testing.assert_allclose(found["resistivity"][0], [1, 2, 2, 3, 3], 1e-3)
    np.testing.assert_allclose(found["resistivity"][-1], [1.5, np.nan, np.nan, 3.5, 3.5], 1e-3)


def netcdf(project, kind, cube, **keys):
    cube.to_netcdf(project.folder / "cube.nc")
    project.datasets["cube"] = {"kind": kind, "files": "cube.nc", **keys}


def field(dimensions, shape, values=4.0):
    return dimensions, np.broadcast_to(values, shape), {"units": "ohm m"}


@pytest.mark.slow
def test_a_netcdf_section_gives_the_inventory_of_its_cells(project):
    places = {
        "depth": ("depth", [35.0, 25, 15, 5], {"units": "m"}),
        "x": ("x", [0.05, 0.15, 0.25], {"units": "km"}),
    }
    cube = xr.Dataset({"rho": field(("depth", "x"), (4, 3), [[1], [1], [4], [1]])}, places)
    netcdf(
        project,
        "section",
        cube,
        line=[lon_lat(0, 0), lon_lat(300, 0)],
        water_depth=1000,
        columns={"resistivity": "rho"},
    )
    project.products["saturation"] = archie("cube")
    project.build()
    assert project.open("cube")["resistivity"][0].values.tolist() == [1, 4, 1, 1]
    # Half of the pore space, which is half of the ground, in a layer of 10 by 300 m.
    assert project.inventory("saturation")["methane_m3"]["mean"] == pytest.approx(
        0.25 * 3000 * 164, rel=1e-6
    )
    project.datasets["cube"]["kind"] = "model"
    project.products = {}
    assert project.build_product("again", method="section", input="cube")["resistivity"][
        0
    ].values == pytest.approx([1, 4, 1, 1])


@pytest.mark.slow
def test_a_volume_below_sea_level_is_hung_from_its_seafloor(project):
    level = ("z", -np.arange(995.0, 1050, 10), {"units": "m", "positive": "up"})
    places = {"z": level, "y": NORTH + np.array([150.0, 50]), "x": EAST + np.array([50.0, 150])}
    variables = {
        "resistivity": field(("z", "y", "x"), (6, 2, 2), np.arange(1.0, 7)[:, None, None]),
        "bathymetry": (("y", "x"), [[-1000.0, -1020], [-1000, -1020]]),
    }
    netcdf(project, "volume", xr.Dataset(variables, places), crs=UTM)
    project.products["saturation"] = archie("cube")
    project.build()
    found = project.open("cube")
    np.testing.assert_equal(
        found["resistivity"][:, 0].values.T, [[2, 3, 4, 5, 6], [4, 5, 6, np.nan, np.nan]]
    )
    assert found["seafloor_depth"][0].values.tolist() == [1000, 1020]
    assert project.inventory("saturation")["coverage"] == pytest.approx(0.8)


@pytest.mark.slow
def test_a_volume_in_degrees_has_true_areas(project):
    places = {
        "depth": ("depth", [5.0, 15], {"units": "mbsf"}),
        "lat": [60.005, 60.015],
        "lon": [10.005, 10.015],
    }
    netcdf(
        project,
        "volume",
        xr.Dataset({"res": field(("lon", "lat", "depth"), (2, 2, 2))}, places),
        water_depth=1000,
    )
    project.products["saturation"] = archie("cube")
    project.build()
    area = abs(GEOD.polygon_area_perimeter([10, 10.02, 10.02, 10], [60, 60, 60.02, 60.02])[0])
    assert project.inventory("saturation")["methane_m3"]["mean"] == pytest.approx(
        0.25 * 20 * area * 164, rel=1e-5
    )


@pytest.mark.slow
def test_a_published_volume_reads_back_from_netcdf(project, demo):
    volume = (
        demo.store.open("demo/resistivity")[["resistivity"]]
        .isel(depth=slice(0, 12))
        .drop_attrs(deep=False)
        .compute()
    )
    netcdf(project, "volume", volume.drop_encoding())
    project.build()
    found = project.open("cube")
    assert pyproj.CRS(found.attrs["crs"]) == pyproj.CRS(volume["spatial_ref"].attrs["crs_wkt"])
    for name in ("resistivity", "depth_top", "seafloor_depth", "cell_area"):
        np.testing.assert_allclose(found[name], volume[name], rtol=1e-6)


def test_a_vertical_axis_without_a_datum_is_refused(project):
    cube = xr.Dataset(
        {"resistivity": field(("z", "distance"), (2, 2))},
        {
            "z": ("z", [5.0, 15], {"units": "m"}),
            "distance": ("distance", [0.0, 10], {"units": "m"}),
        },
    )
    netcdf(project, "section", cube, **LINE)
    assert "z has no stated zero. Set seafloor_at" in project.build_error("cube")


WIDE = "x,y,RHO_I[0],RHO_I[1],RHO_I[2]\n500000,5370000,1,2,3\n500100,5370000,4,5,6\n"


@pytest.mark.parametrize("bounds", [[0, 2, 5, 9], [[0, 2], [2.0, 5], [5, 9]]])
def test_layer_bounds_give_a_wide_table_its_depths(project, bounds):
    source = {"files": project.write("m.csv", WIDE), "crs": "EPSG:32760", "layer_bounds": bounds}
    project.datasets["m"] = {"kind": "model", **source}
    project.build()
    model = project.open("m")
    assert model["resistivity"].values.tolist() == [1, 2, 3, 4, 5, 6]
    assert model["depth_top"].values.tolist() == [0, 2, 5] * 2
    assert model["depth_bottom"].values.tolist() == [2, 5, 9] * 2


@pytest.mark.parametrize(
    ("text", "bounds", "message"),
    [
        (WIDE, None, "give the depths as layer_bounds"),
        (WIDE, [0, 2, 5], "There are 3 layers, and layer_bounds describes 2"),
        ("x,y,RHO_I_1,RHO_I_2,THK_1\n500000,5370000,1,2,3\n", [0, 2, 5], "Remove layer_bounds"),
        ("x,y,depth,resistivity\n500000,5370000,1,2\n", [0, 2], "is for a table with a column"),
    ],
)
def test_missing_wrong_or_unused_layer_bounds_are_refused(project, text, bounds, message):
    source = {"files": project.write("m.csv", text), "crs": "EPSG:32760", "layer_bounds": bounds}
    project.datasets["m"] = {"kind": "model", **source}
    assert message in project.build_error("m")


@pytest.mark.parametrize("bounds", [[0, 5, 2, 9], [[0, 2], [3, 5]]])
def test_layer_bounds_must_descend_without_gaps(project, bounds):
    project.datasets["m"] = {"kind": "model", "files": "m.csv", "layer_bounds": bounds}
    assert "layer_bounds" in project.manifest_error()
