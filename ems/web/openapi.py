"""The OpenAPI 3.1 description of a route table."""

from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from ems.web.schema import Error

if TYPE_CHECKING:
    from ems.web.routes import Route

_REFERENCE = "#/components/schemas/{model}"
_CONVENTIONS = (
    "Power is in kW and positive into the bus, energy in kWh, times in UTC, and shares run from 0 to 1. "
    "A value that is unknown is null. Changes need the token; so does reading, unless the daemon is on loopback alone."
)
_ERRORS = {
    "400": "The request is malformed, or the daemon refuses it",
    "401": "The token is missing or wrong",
    "403": "The Host or Origin header is foreign",
    "413": "The body is too large",
    "429": "There are too many requests",
}


@cache
def describe(routes: "tuple[Route, ...]") -> dict[str, Any]:
    used = [Error, *(route.gives for route in routes), *(route.takes for route in routes if route.changes)]
    models = dict.fromkeys(model for model in used if isinstance(model, type))
    _, schemas = models_json_schema([(model, "validation") for model in models], ref_template=_REFERENCE)
    paths: dict[str, Any] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route)
    return {
        "openapi": "3.1.0",
        "info": {"title": "island-ems", "version": version("island-ems"), "description": _CONVENTIONS},
        "paths": paths,
        "components": {"schemas": schemas["$defs"], "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    }


def _operation(route: "Route") -> dict[str, Any]:
    answer = {"description": "The state afterwards" if route.changes else route.summary} | _content(route.gives)
    impossible = {"400": not route.takes, "413": not route.changes}
    errors = {
        code: {"description": text} | _content(Error) for code, text in _ERRORS.items() if not impossible.get(code)
    }
    operation: dict[str, Any] = {
        "operationId": route.path.rpartition("/")[2].replace("-", "_").replace(".", "_") or "dashboard",
        "summary": route.summary,
        "security": [{"token": []}] if route.changes else [{"token": []}, {}],
        "responses": {"200": answer} | errors,
    }
    if route.takes and route.changes:
        operation["requestBody"] = {"required": True} | _content(route.takes)
    elif route.takes:
        fields = route.takes.model_json_schema()["properties"]
        operation["parameters"] = [{"name": name, "in": "query", "schema": field} for name, field in fields.items()]
    return operation


def _content(kind: type[BaseModel] | str) -> dict[str, Any]:
    if isinstance(kind, str):
        return {"content": {kind: {}}}
    return {"content": {"application/json": {"schema": {"$ref": _REFERENCE.format(model=kind.__name__)}}}}
