"""Each answer against the same selection made with xarray."""

import numpy as np
import pytest
import shapely
import xarray as xr

from clathra.services.query import engine

from support import PLACE, archie

BOX = (175.36, -41.80, 175.39, -41.78)
TRIANGLE = shapely.Polygon([(175.36, -41.80), (175.41, -41.795), (175.37, -41.78)])


@pytest.fixture(scope="module")
def client(demo):
    return demo.client()


def ask(client, path, body=None, **query):
    reply = client.post(path, params=query, json=body) if body else client.get(path, params=query)
    assert reply.status_code == 200, reply.text
    assert "NaN" not in reply.text
    document = reply.json()
    for variable in (*document["data_vars"].values(), *document["coords"].values()):
        shape = [document["dims"][name] for name in variable["dims"]]
        is_text = any(
            isinstance(each, str) for each in np.ravel(np.array(variable["data"], object))
        )
        variable["data"] = np.array(variable["data"], None if is_text else float).reshape(shape)
    return xr.Dataset.from_dict(document)


def assert_same(found, expected):
    assert set(found.data_vars) == set(expected.data_vars)
    for name, values in expected.variables.items():
        assert found[name].dims == values.dims
        np.testing.assert_allclose(found[name], values, rtol=2e-6, atol=1e-7)


def test_profile_of_a_section(demo, client):
    found = ask(
        client,
        "/api/demo/p3/profile",
        distance="500/1500",
        depth="355/430",
        variables="resistivity",
    )
    expected = demo.open("p3")[["resistivity"]].sel(
        distance=slice(500, 1500), depth=slice(355, 430)
    )
    assert_same(found, expected)
    assert found["resistivity"].isnull().any()
    assert (found["resistivity"].attrs["units"], found.attrs["synthetic"]) == ("ohm m", 1)
    assert found.attrs["version"] == demo.store.entry("demo/p3").version


@pytest.mark.parametrize("name", ["hole", "cores", "hole-saturation", "stability"])
def test_a_world_wide_area_is_the_whole_dataset(demo, client, name):
    assert_same(ask(client, f"/api/demo/{name}/area", bbox="-180,-90,180,90"), demo.open(name))


def test_profile_through_a_volume(demo, client):
    cube = demo.open("resistivity")
    row = cube.isel(y=20)
    ends = [(row["lon"].values[at], row["lat"].values[at]) for at in (0, -1)]
    found = ask(
        client,
        "/api/demo/resistivity/profile",
        line=shapely.LineString([*ends, (175.6, ends[1][1])]).wkt,
    )
    assert found["resistivity"].dims == ("distance", "depth")
    along = row["resistivity"].sel(
        x=row["x"].values[0] + found["distance"].values[10:50], method="nearest"
    )
    np.testing.assert_allclose(found["resistivity"][10:50], along.T, rtol=1e-6)
    assert found["resistivity"][-50:].isnull().all()
    assert found["seafloor_depth"][-50:].isnull().all()


@pytest.mark.parametrize("name", ["p1-saturation", "resistivity"])
@pytest.mark.parametrize("form", ["bbox", "wkt", "geojson"])
def test_area(demo, client, name, form):
    shape = shapely.box(*BOX) if form == "bbox" else TRIANGLE
    query = {
        "bbox": {"bbox": ",".join(map(str, BOX))},
        "wkt": {"polygon": shape.wkt},
        "geojson": {"body": shapely.geometry.mapping(shape)},
    }
    cube = demo.open(name).sel(depth=slice(100, 200))
    held = cube["lon"].copy(data=shapely.contains_xy(shape, cube["lon"].values, cube["lat"].values))
    assert 0 < held.mean() < 1
    assert_same(
        ask(client, f"/api/demo/{name}/area", depth="100/200", **query[form]),
        cube.where(held, drop=True),
    )


@pytest.mark.parametrize("name", ["hole", "p1", "resistivity", "hole-inventory", "inventory"])
def test_an_area_with_nothing_in_it_is_empty(client, name):
    assert not any(
        each.size for each in ask(client, f"/api/demo/{name}/area", bbox="0,0,1,1").values()
    )


@pytest.mark.parametrize("name", ["p1", "resistivity", "hole", "cores"])
def test_depth_slice_and_mean(demo, client, name):
    cube = demo.open(name)
    assert_same(
        ask(client, f"/api/demo/{name}/depth", depth=153.1), cube.sel(depth=153.1, method="nearest")
    )
    assert_same(
        ask(client, f"/api/demo/{name}/depth", depth="100/200"),
        cube.sel(depth=slice(100, 200)).mean("depth"),
    )


def test_a_mean_weighs_by_thickness_and_reports_coverage(project):
    columns = {
        "top [m]": np.array([0, 10, 60]),
        "bottom [m]": np.array([10, 40, 70]),
        "res": np.array([1, 5, 9]),
    }
    project.datasets["hole"] = {"kind": "log", "files": project.table("hole", columns), **PLACE}
    project.build()
    client = project.client()
    found = ask(client, "/api/c/hole/depth", depth="5/55")
    assert (found["resistivity"], found["resistivity_coverage"]) == pytest.approx((155 / 35, 0.7))
    assert ask(client, "/api/c/hole/depth", depth=39)["resistivity"] == 5
    assert ask(client, "/api/c/hole/depth", depth=50)["resistivity"].isnull()
    for depth in (5, 50, "5/55"):
        assert not ask(client, "/api/c/hole/depth", depth=depth, bbox="0,0,1,1").data_vars


@pytest.mark.parametrize(
    ("name", "index"), [("p2", {"distance": 31}), ("saturation", {"y": 20, "x": 31}), ("hole", {})]
)
def test_column(demo, client, name, index):
    expected = demo.open(name).isel(index)
    found = ask(
        client,
        f"/api/demo/{name}/column",
        lon=expected["lon"].item(),
        lat=expected["lat"].item() + 1e-4,
    )
    assert_same(found, expected)
    assert found.attrs["metres_from_request"] == pytest.approx(11.1, abs=0.05)


def test_a_selection_of_an_inventory_holds_no_totals(client):
    assert all(
        name.startswith("column_")
        for name in ask(client, "/api/demo/p1-inventory/profile", distance="0/500")
    )


def test_a_box_across_180_degrees(public):
    found = ask(
        public.client(),
        "/api/mare2dem/demo-section/area",
        bbox="179.99,-41,-179.99,-39",
        depth="0/10",
    )
    assert found.sizes["distance"] == 34
    assert found["lon"][0] > 0 > found["lon"][-1]


def test_new_and_old_versions_without_a_restart(project):
    project.log("hole", np.arange(0.5, 10), 4)
    project.made("s", **archie("hole"))
    client, old = project.client(), project.store.entry("c/s").version
    assert ask(client, "/api/c/s/depth", depth=1)["saturation"] == 0.5
    project.made("s", **archie("hole", n=1))
    assert ask(client, "/api/c/s/depth", depth=1)["saturation"] == 0.75
    assert ask(client, "/api/c/s/depth", depth=1, version=old)["saturation"] == 0.5
    assert project.inventory("s", version=old)["methane_m3"]["mean"] == pytest.approx(410)


@pytest.mark.parametrize(
    ("path", "status", "detail"),
    [
        ("/api/demo/p11/profile", 404, "Did you mean 'demo/p1'"),
        ("/api/demo/p1/profile?version=0000000000000000", 404, "no version"),
        ("/api/demo/p1/nothing", 404, "Not Found"),
        ("/api/demo/p1/profile?variables=resistivty", 422, "Did you mean 'resistivity'"),
        ("/api/demo/p1/profile?detph=1/2", 422, "detph"),
        ("/api/demo/p1/profile?depth=1/2&depth=3/4", 422, "more than once"),
        ("/api/demo/p1/profile?datum=sea_level", 422, "datum"),
        ("/api/demo/p1/profile?depth=200/100", 422, "empty"),
        ("/api/demo/p1/profile?depth=nan/inf", 422, "100/250"),
        ("/api/demo/hole/profile?distance=0/5", 422, "does not run along distance"),
        ("/api/demo/p1-model/profile", 422, "Query a section"),
        ("/api/demo/resistivity/profile", 422, "Add line"),
        ("/api/demo/resistivity/profile?line=POINT(0 0)", 422, "not a line"),
        ("/api/demo/resistivity/profile?line=LINESTRING(0 0, 0 1)", 422, "misses"),
        ("/api/demo/p1/area", 422, "No area"),
        ("/api/demo/p1/area?bbox=1,2,3", 422, "west,south,east,north"),
        ("/api/demo/p1/area?bbox=-42,175,-41,176", 422, "longitude, then latitude"),
        ("/api/demo/p1/area?bbox=0,0,1,1&polygon=POLYGON((0 0,1 0,1 1,0 0))", 422, "twice"),
        ("/api/demo/p1/depth", 422, "depth"),
        ("/api/demo/p1/depth?depth=9000", 422, "runs from 0 to 430"),
        ("/api/demo/bathymetry/depth?depth=5", 422, "does not run along depth"),
        ("/api/demo/p1/column?lon=0&lat=0", 422, "m away"),
        ("/api/demo/resistivity/column?lon=0&lat=0", 422, "m away"),
        ("/api/demo/p1/column?lon=nan&lat=0", 422, "lon"),
        ("/api/demo/p1/inventory", 422, "Run archie"),
        ("/api/demo/cores/inventory", 422, "cannot take"),
        ("/api/demo/inventory/inventory?depth=-5/5", 422, "below the seafloor"),
    ],
)
def test_errors_are_problem_documents(client, path, status, detail):
    reply = client.get(path)
    assert (reply.status_code, reply.headers["content-type"]) == (
        status,
        "application/problem+json",
    )
    assert detail in reply.json()["detail"]


@pytest.mark.parametrize(
    "body",
    [
        "",
        "[]",
        "5",
        '{"type": "Polygon"}',
        '{"features": [null]}',
        '{"features": []}',
        '{"type": "Point", "coordinates": [0, 0]}',
    ],
)
def test_a_bad_body(client, body):
    assert client.post("/api/demo/p1/area", content=body).status_code == 422


def test_too_large(client, monkeypatch):
    assert client.post("/api/demo/p1/area", content=" " * 5_000_001).status_code == 413
    monkeypatch.setattr(engine, "MAX_RETURNED", 1000)
    assert client.get("/api/demo/p1/profile").status_code == 413


def test_health_and_contents(demo, client):
    assert client.get("/health").json()["status"] == "ok"
    assert [each["name"] for each in client.get("/").json()["datasets"]] == demo.store.names()
    assert "/api/{cruise}/{dataset}/inventory" in client.get("/openapi.json").json()["paths"]


def test_store_files_by_range(demo, client):
    for key in (
        "catalog.json",
        f"demo/p1/{demo.store.entry('demo/p1').version}/data.zarr/resistivity/c/0/0",
    ):
        content, url = (demo.location / key).read_bytes(), f"/store/{key}"
        assert client.get(url).content == content
        assert client.head(url).headers["content-length"] == str(len(content))
        for asked, expected in (
            ("5-9", content[5:10]),
            ("5-", content[5:]),
            ("-7", content[-7:]),
            ("0-99999999", content),
        ):
            reply = client.get(url, headers={"Range": f"bytes={asked}"})
            assert (reply.status_code, reply.content) == (206, expected)
        assert client.get(url, headers={"Range": "bytes=99999999-"}).status_code == 416


@pytest.mark.parametrize(
    "key",
    [
        ".lock",
        "demo/definition.json",
        "demo",
        "%2e%2e/demo/cruise.yaml",
        "%2Fcatalog.json",
        "demo/%00/item.json",
    ],
)
def test_only_published_files_are_served(client, key):
    assert client.get(f"/store/{key}").status_code == 404


def test_a_damaged_store_gives_no_number_and_no_path(project):
    project.log("hole", np.arange(5), 4)
    project.build()
    next(project.location.glob("c/hole/*/data.zarr/resistivity/c/0")).unlink()
    reply = project.client().get("/api/c/hole/profile")
    assert reply.status_code == 500
    assert str(project.location) not in reply.text


def test_the_layers_of_a_core_hold_from_top_to_bottom(project):
    layers = {"depth_top [m]": np.array([0, 10]), "depth_bottom [m]": np.array([10, 100])}
    file = project.table("core", layers | {"porosity [%]": np.array([70, 40])})
    project.datasets["core"] = {"kind": "core", "files": file, **PLACE}
    project.log("hole", np.arange(0.5, 100), 4)
    found = project.made("s", **archie("hole", porosity={"dataset": "core"}))
    assert found["porosity"].values == pytest.approx([0.7] * 10 + [0.4] * 90)
    assert not found.attrs["warnings"]
    smoothed = project.made("s", **archie("hole", porosity={"dataset": "core", "smooth": 10}))
    assert smoothed["porosity"].values[[2, 12, 20]] == pytest.approx([0.7, 0.475, 0.4], abs=0.01)
    client = project.client()
    for depth, expected in ((15, 0.4), ("0/100", 0.43), ("12/25", 0.4)):
        assert ask(client, "/api/c/core/depth", depth=depth)["porosity"] == pytest.approx(expected)
    assert ask(client, "/api/c/core/profile", depth="12/25")["porosity"].values.tolist() == [0.4]
