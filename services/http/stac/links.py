"""The stored documents have relative links. Clients of an API need absolute ones."""

from typing import Any
from urllib.parse import urljoin

from fastapi import Request

from clathra.catalog import Entry

_JSON, _GEOJSON = "application/json", "application/geo+json"
_REPLACED = ("root", "parent", "collection", "item", "self")
_QUERYABLES = "http://www.opengis.net/def/rel/ogc/1.0/queryables"


def _link(request: Request, relation: str, path: str, media_type: str = _JSON) -> dict[str, Any]:
    return {"rel": relation, "type": media_type, "href": f"{request.base_url}{path}"}


def to_collection(request: Request, name: str, relation: str) -> dict[str, Any]:
    return _link(request, relation, f"stac/collections/{name}")


def child(request: Request, collection: dict[str, Any]) -> dict[str, Any]:
    return to_collection(request, collection["id"], "child") | {"title": collection["title"]}


def of_listing(request: Request, media_type: str) -> list[dict[str, Any]]:
    return [
        {"rel": "self", "type": media_type, "href": str(request.url)},
        _link(request, "root", "stac/"),
    ]


def of_pages(
    request: Request, tokens: dict[str, str], body: dict[str, Any] | None
) -> list[dict[str, Any]]:
    def target(token: str) -> dict[str, Any]:
        if body is None:
            return {"method": "GET", "href": str(request.url.include_query_params(token=token))}
        return {"method": "POST", "href": str(request.url), "body": body | {"token": token}}

    return [
        {"rel": relation, "type": _GEOJSON, **target(token)} for relation, token in tokens.items()
    ]


def served_collection(request: Request, collection: dict[str, Any]) -> dict[str, Any]:
    path = f"stac/collections/{collection['id']}"
    return collection | {
        "links": [
            _link(request, "self", path),
            *(_link(request, relation, "stac/") for relation in ("root", "parent")),
            _link(request, "items", f"{path}/items", _GEOJSON),
            _link(request, _QUERYABLES, f"{path}/queryables", "application/schema+json"),
        ]
    }


def served_item(request: Request, entry: Entry) -> dict[str, Any]:
    item, folder = entry.item, f"{request.base_url}store/{entry.name}/"
    path = f"stac/collections/{item['collection']}"
    stored = [
        each | {"href": urljoin(folder, each["href"])}
        for each in item["links"]
        if each["rel"] not in _REPLACED
    ]
    own = [
        _link(request, "self", f"{path}/items/{item['id']}", _GEOJSON),
        _link(request, "root", "stac/"),
        *(_link(request, relation, path) for relation in ("parent", "collection")),
        _link(request, "describedby", f"api/{entry.name}"),
    ]
    assets = {
        key: each | {"href": urljoin(folder, each["href"])} for key, each in item["assets"].items()
    }
    return item | {"links": [*own, *stored], "assets": assets}
