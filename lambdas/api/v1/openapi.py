"""The OpenAPI 3.1 description, made from the routes and the models that validate them."""

import inspect
import re
from collections.abc import Sequence
from typing import Any, TypeAlias

from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from ctgcad.assessment import NOTICE
from lambdas.api.calls import Route
from lambdas.api.http import JSON, Problem

Json: TypeAlias = dict[str, Any]

_SCHEMAS = "#/components/schemas/{model}"
_DOCSTRING_SECTIONS = re.compile(r"\n\n\w+\n-{3,}\n.*", re.DOTALL)
_SIGNATURE = {
    "type": "apiKey",
    "in": "header",
    "name": "Authorization",
    "description": "AWS Signature Version 4, for the service execute-api.",
    "x-amazon-apigateway-authtype": "awsSigv4",
}
_REFUSALS = {
    "400": "A parameter or the body is not valid.",
    "404": "It does not exist at this hospital.",
    "4XX": "The request was refused.",
}


def describe_api(routes: Sequence[Route]) -> Json:
    uses: list[tuple[type[BaseModel], JsonSchemaMode]] = [(Problem, "serialization")]
    for route in routes:
        if route.gives == JSON:
            uses.append((route.types["return"], "serialization"))
        if "body" in route.types and route.takes == JSON:
            uses.append((route.types["body"], "validation"))
    references, definitions = models_json_schema(uses, ref_template=_SCHEMAS)
    for definition in definitions["$defs"].values():
        # A public class's parameter list and Python examples are of no use to an HTTP client.
        if "description" in definition:
            definition["description"] = _DOCSTRING_SECTIONS.sub("", definition["description"])
    schemas = {model: reference for (model, _), reference in references.items()}
    paths: Json = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas)
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "ctgcad",
            "version": "1",
            "description": f"One hospital's fetal monitoring. {NOTICE}",
        },
        "servers": [{"url": "..", "description": "The stage that serves this description."}],
        "security": [{"sigv4": []}],
        "paths": paths,
        "components": {"schemas": definitions["$defs"], "securitySchemes": {"sigv4": _SIGNATURE}},
    }


def _operation(route: Route, schemas: dict[Any, Json]) -> Json:
    summary, _, description = (inspect.getdoc(route.function) or "").partition("\n\n")
    given = {"schema": schemas[route.types["return"]]} if route.gives == JSON else {}
    problem = {JSON: {"schema": schemas[Problem]}}
    operation: Json = {
        "operationId": route.function.__name__,
        "summary": summary,
        "description": description or summary,
        "parameters": _parameters(route),
        "responses": {"200": {"description": "Done.", "content": {route.gives: given}}}
        | {status: {"description": text, "content": problem} for status, text in _REFUSALS.items()},
    }
    if "body" in route.types:
        schema = schemas[route.types["body"]] if route.takes == JSON else {"type": "string"}
        operation["requestBody"] = {"required": True, "content": {route.takes: {"schema": schema}}}
    return operation


def _parameters(route: Route) -> list[Json]:
    if "query" not in route.types:
        return []
    parameters = []
    for name, schema in route.types["query"].model_json_schema()["properties"].items():
        is_in_path = f"{{{name}}}" in route.path
        parameter = {"name": name, "in": "path" if is_in_path else "query", "required": is_in_path}
        if "description" in schema:
            parameter["description"] = schema.pop("description")
        # A query string has no null: an optional parameter is left out.
        parameters.append(parameter | {"schema": schema.get("anyOf", [schema])[0]})
    return parameters
