"""Prints what users' programs and files rely on. All is written as JSON Schema, so one comparison serves."""

import inspect
import json
import re
import sys
import tomllib
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import get_args, get_origin
from unittest.mock import patch

import typer
from pydantic import BaseModel, TypeAdapter

import ctgcad

FOLDER = Path(ctgcad.__file__).parents[1]
SETTINGS_MODELS = {"AgentConfig": "onprem_agent", "DeploymentConfig": "infra"}


def as_object(properties, required=()):
    return {"type": "object", "properties": properties, "required": list(required)}


def describe_function(function):
    properties, required = {}, []
    for position, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        name, kind = parameter.name, parameter.kind
        if kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            properties[f"any other {kind.description} argument"] = {}
            continue
        if kind != parameter.KEYWORD_ONLY:
            properties[f"argument {position}"] = {"const": name}
        if kind != parameter.POSITIONAL_ONLY:
            properties[f"{name}="] = {}
        if parameter.default is parameter.empty:
            required.append(name)
        else:
            properties[f"default of {name}"] = {"const": repr(parameter.default)}
    return as_object(properties, required)


def describe_member(member):
    is_function = inspect.isfunction(member) or inspect.ismethod(member)
    return describe_function(member) if is_function else {"const": "an attribute"}


def describe_public(public):
    if not inspect.isclass(public):
        return describe_member(public)
    foreign_bases = [base for base in public.__mro__ if not base.__module__.startswith("ctgcad")]
    inherited = {name for base in foreign_bases for name in dir(base)}
    names = [name for name in dir(public) if not name.startswith("_") and name not in inherited]
    members = {name: describe_member(getattr(public, name)) for name in names}
    members |= {f"subclass of {base.__name__}": {} for base in foreign_bases}
    if not issubclass(public, BaseModel | Exception):
        members["constructor"] = describe_function(public)
    return as_object(members)


def describe_value(parameter):
    annotation = parameter.type_descriptor.annotation
    is_repeatable = get_origin(annotation) is list
    value = TypeAdapter(get_args(annotation)[0] if is_repeatable else annotation).json_schema()
    # Any text is a path.
    value.pop("format", None)
    limits = {"minimum": getattr(parameter, "min", None), "maximum": getattr(parameter, "max", None)}
    value |= {name: limit for name, limit in limits.items() if limit is not None}
    return {"anyOf": [value, {"type": "array", "items": value}]} if is_repeatable else value


def describe_command(command):
    properties = {name: describe_command(each) for name, each in getattr(command, "commands", {}).items()}
    required = []
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for parameter in command.params:
        if parameter in arguments:
            spellings = [f"argument {arguments.index(parameter) + 1}"]
        else:
            spellings = [*parameter.opts, *parameter.secondary_opts]
        variables = [parameter.envvar] if isinstance(parameter.envvar, str) else parameter.envvar or []
        properties |= dict.fromkeys([*spellings, *variables], describe_value(parameter))
        if parameter.required:
            required.append(spellings[0])
    return as_object(properties, required)


def find_command():
    """Catches the application as the installed script starts it, so that no private name is needed."""
    project = tomllib.loads((FOLDER / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    sys.argv = ["ctgcad", "--help"]
    with patch.object(typer.Typer, "__call__", autospec=True) as call, suppress(SystemExit):
        resolve_name(project["scripts"]["ctgcad"])()
    return typer.main.get_command(call.call_args.args[0])


def find_class(name, package):
    """By its name, since modules move."""
    paths = (FOLDER / package).rglob("*.py")
    (path,) = (each for each in paths if re.search(rf"^class {name}\b", each.read_text("utf-8"), re.M))
    return getattr(import_module(".".join(path.relative_to(FOLDER).with_suffix("").parts)), name)


def describe_models(models, mode):
    schemas = {name: model.model_json_schema(mode=mode) for name, model in models.items()}
    definitions = {
        name: each for schema in schemas.values() for name, each in schema.get("$defs", {}).items()
    }
    return as_object(schemas) | {"$defs": definitions}


library = {name: getattr(ctgcad, name) for name in ctgcad.__all__}
models = {
    name: each for name, each in library.items() if inspect.isclass(each) and issubclass(each, BaseModel)
}
settings = {name: find_class(name, package) for name, package in SETTINGS_MODELS.items()}
surface = {
    "folder": str(FOLDER),
    "library": as_object({name: describe_public(each) for name, each in library.items()}),
    "commands": describe_command(find_command()),
    "settings": describe_models(settings, "validation"),
    "models read": describe_models(models, "validation"),
    "models written": describe_models(models, "serialization"),
}
print(json.dumps(surface))
