"""Builds the OpenAPI document from the declarations of the routes."""

import inspect
from collections.abc import Sequence
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import JsonSchemaMode

from nodekit.client import API
from nodekit.web.routes import JSON, Operation, Problem

_FAILURES = (
    "400: the request is invalid. 401: the token is missing or wrong. 403: the Host or Origin is not allowed. "
    "404: this daemon does not offer the route. 409: the action failed. 413: the body is too large. "
    "429: refused for low contribution."
)

Schemas = dict[tuple[Any, JsonSchemaMode], dict[str, Any]]


def document(title: str, operations: Sequence[Operation]) -> dict[str, Any]:
    models: list[tuple[Any, JsonSchemaMode]] = [(Problem, "serialization")]
    models += [(each.types["body"], "validation") for each in operations if "body" in each.types]
    models += [(each.types["return"], "serialization") for each in operations if each.media == JSON]
    schemas, definitions = TypeAdapter.json_schemas(
        [(model, mode, TypeAdapter(model)) for model, mode in dict.fromkeys(models)],
        ref_template="#/components/schemas/{model}",
    )
    paths: dict[str, dict[str, Any]] = {}
    for operation in operations:
        paths.setdefault(operation.path, {})[operation.method.lower()] = _describe(operation, schemas)
    return {
        "openapi": "3.1.0",
        "info": {
            "title": title,
            "version": API.rpartition("/v")[2],
            "description": "Amounts are in bytes, durations in seconds, and shares are fractions.",
        },
        "servers": [{"url": "../.."}],
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "schemas": definitions["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _describe(operation: Operation, schemas: Schemas) -> dict[str, Any]:
    types, function = operation.types, operation.function
    summary, _, description = (inspect.getdoc(function) or "").partition("\n\n")
    answer = {"schema": schemas[types["return"], "serialization"]} if operation.media == JSON else {}
    described: dict[str, Any] = {
        "operationId": function.__qualname__.replace("Api.", "_").lower(),
        "summary": summary,
        "parameters": _parameters(operation.path_model, "path") + _parameters(types.get("query"), "query"),
        "responses": {
            "200": {"description": "Done.", "content": {operation.media: answer}},
            "4XX": {
                "description": _FAILURES,
                "content": {JSON: {"schema": schemas[Problem, "serialization"]}},
            },
        },
    }
    if description:
        described["description"] = description
    if "body" in types:
        described["requestBody"] = {"content": {JSON: {"schema": schemas[types["body"], "validation"]}}}
    if operation.public:
        described["security"] = []
    if operation.every:
        described["x-event-topic"] = operation.topic
    return described


def _parameters(model: Any, place: str) -> list[dict[str, Any]]:
    schema = model.model_json_schema() if model else {}
    return [
        {"name": name, "in": place, "required": name in schema.get("required", ()), "schema": field}
        for name, field in schema.get("properties", {}).items()
    ]
