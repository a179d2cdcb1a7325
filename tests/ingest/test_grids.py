import numpy as np
import pytest

from clathra.errors import ReadError
from clathra.kinds import footprint

from support import shared


def esri(rows, x=179.0, y=-41.0, step=1):
    header = f"ncols {len(rows[0].split())}\nnrows {len(rows)}\nxllcorner {x}\nyllcorner {y}\n"
    return header + f"cellsize {step}\nNODATA_value -9999\n" + "\n".join(rows) + "\n"


def test_public_geotiff(read):
    grid = read(shared("data/grids/GEBCO2014*.tif"), kind="grid")
    assert grid["seafloor_depth"].isel(y=-1, x=0) == 1699
    assert footprint(grid).bounds == pytest.approx((-9.5, 56.4, -5.5, 56.9), abs=0.01)


@pytest.mark.parametrize("rows", [["-900 -9999", "-1000 -1100"], ["900 -9999", "1000 1100"]])
def test_depth_is_positive_down_whatever_the_sign(read, rows):
    grid = read(esri(rows), kind="grid")
    np.testing.assert_equal(grid["seafloor_depth"].values, [[1000, 1100], [900, np.nan]])
    assert grid["lon"].values[0].tolist() == [179.5, -179.5]
    assert footprint(grid).geom_type == "MultiPolygon"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (esri(["900 800", "700 -5"]), "both signs"),
        (esri(["900 800", "700 5"], 500_000, 5_370_000, 100), "no CRS"),
        (esri(["900 800", "700 5"], step=0), "no size"),
        (b"II*\x00" + bytes(50), "cannot be read"),
        (esri(["900 800", "700 5"]).replace("nrows 2", "nrows 3"), "cannot be read"),
        (esri(["900 800", "700 x5"]), "line 8: 'x5'"),
    ],
)
def test_bad_grid(read, content, message):
    with pytest.raises(ReadError, match=message):
        read(content, kind="grid")


def test_an_undeclared_null_is_no_trench(read):
    grid = read(esri(["-900 -9999", "-900 -900"]).replace("NODATA_value -9999\n", ""), kind="grid")
    assert grid["seafloor_depth"].max() == 900
