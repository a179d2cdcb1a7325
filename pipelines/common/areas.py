"""Polygons as a key of the manifest: WKT, GeoJSON, or a file of them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import shapely
from pydantic import BeforeValidator, ValidationInfo

from clathra.errors import ClathraError, MethodError
from clathra.geo.area_files import geojson_areas, read_areas
from clathra.geo.region import Region
from clathra.settings import Settings


class Areas(Settings):
    """Named polygons as WKT. The recipe holds them, so that processing needs no file.

    `problem` says why their file could not be read. It is raised only when the polygons are used,
    so that it fails this one product and not the whole manifest.
    """

    names: list[str] = []
    shapes: list[str] = []
    problem: str | None = None

    @classmethod
    def from_regions(cls, regions: Mapping[str, Region]) -> Self:
        """Record regions at full precision."""
        shapes = [shapely.to_wkt(each.shape, rounding_precision=-1) for each in regions.values()]
        return cls(names=list(regions), shapes=shapes)

    def regions(self) -> dict[str, Region]:
        """Return the regions by name, or raise the problem with their file."""
        if self.problem:
            raise MethodError(self.problem)
        return dict(zip(self.names, map(Region, shapely.from_wkt(self.shapes)), strict=True))


class _AreaFile(Settings):
    file: str
    layer: str | None = None


def _read_polygon(value: Any, info: ValidationInfo) -> Any:
    """Read what a manifest gives: WKT, GeoJSON, a file name, or {file, layer}."""
    folder = (info.context or {}).get("folder")
    if folder is None or value is None:
        return value  # Only a manifest has a folder. A recipe already holds the polygons.
    try:
        if _is_polygon_wkt(value):
            return Areas.from_regions({"1": Region.from_wkt(value)})
        if isinstance(value, Mapping) and "type" in value:
            return Areas.from_regions(geojson_areas(value))
    except ClathraError as error:
        raise ValueError(str(error)) from None
    area_file = _AreaFile.model_validate({"file": value} if isinstance(value, str) else value)
    return _read_area_file(folder, area_file)


def _is_polygon_wkt(value: Any) -> bool:
    return isinstance(value, str) and "POLYGON" in value.upper() and "((" in value.replace(" ", "")


def _read_area_file(folder: Path, area_file: _AreaFile) -> Areas:
    try:
        return Areas.from_regions(read_areas(folder / area_file.file, area_file.layer))
    except ClathraError as error:
        # The message goes into the recipe, so it names the file as the manifest does.
        return Areas(problem=str(ClathraError(error.cause, error.cure, area_file.file)))


OptionalAreas = Annotated[Areas | None, BeforeValidator(_read_polygon)]
