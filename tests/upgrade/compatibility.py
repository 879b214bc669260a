"""Finds what a release's users would miss today. Additions are never reported."""

import math
import re
from dataclasses import dataclass

from hypothesis import find, settings, strategies
from hypothesis.errors import NoSuchExample

_LIMITS = [
    ("minimum", "exclusiveMinimum", 1),
    ("maximum", "exclusiveMaximum", -1),
    ("minLength", None, 1),
    ("maxLength", None, -1),
    ("minItems", None, 1),
    ("maxItems", None, -1),
]


def input_breaks(old, new):
    """Between two JSON Schemas of what users give: what was accepted and now is not."""
    return list(_Comparison(old, new, is_input=True).breaks(old, new, ""))


def output_breaks(old, new):
    """Between two JSON Schemas of what users get: what has gone, or can now be absent or of another type."""
    return list(_Comparison(old, new, is_input=False).breaks(old, new, ""))


def api_breaks(old, new):
    """Between two OpenAPI documents."""
    requests = (_by_route(document, _request) for document in (old, new))
    answers = (_by_route(document, _answers) for document in (old, new))
    return sorted({*input_breaks(*requests), *output_breaks(*answers)})


def lost_values(old, new, ignoring=(), place=""):
    """Between two JSON values: what is missing or different. Objects may gain fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(name, old[name], new.get(name, "<missing>")) for name in old if name not in ignoring]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = zip(range(len(old)), old, new, strict=True)
    else:
        return [] if old == new else [f"{place}: was {old!r:.200}, is {new!r:.200}"]
    return [each for name, a, b in pairs for each in lost_values(a, b, ignoring, f"{place}/{name}")]


def _by_route(document, describe):
    routes = {
        f"{method.upper()} {path}": describe(operation)
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
    }
    return _object(routes) | {"components": document["components"]}


def _request(operation):
    parameters, body = operation.get("parameters", []), operation.get("requestBody", {})
    properties = {each["name"]: each["schema"] for each in parameters}
    required = [each["name"] for each in parameters if each.get("required")]
    return _object(properties | {"body": _content(body)}, required + ["body"] * body.get("required", False))


def _answers(operation):
    return _object({status: _content(answer) for status, answer in operation["responses"].items()})


def _content(message):
    return _object({kind: each.get("schema", {}) for kind, each in message.get("content", {}).items()})


def _object(properties, required=()):
    return {"type": "object", "properties": properties, "required": required}


@dataclass(frozen=True)
class _Comparison:
    old_document: dict
    new_document: dict
    is_input: bool

    def breaks(self, old, new, place):
        olds, news = _alternatives(old, self.old_document), _alternatives(new, self.new_document)
        for before in olds:
            outcomes = [list(self._compare(before, now, place)) for now in news if self._fits(before, now)]
            if outcomes:
                yield from min(outcomes, key=len)
            elif self.is_input or before.get("type") != "null":
                yield f"{place}: can no longer be {before.get('type', 'anything')}"
        for now in [] if self.is_input else news:
            if not any(self._fits(before, now) for before in olds):
                yield f"{place}: can now be {now.get('type', 'anything')}"

    def _fits(self, old, new):
        given, taken = (each.get("type") for each in ((old, new) if self.is_input else (new, old)))
        return taken in (given, None) or (given, taken) == ("integer", "number")

    def _compare(self, old, new, place):
        old_values, new_values = _values(old), _values(new)
        if old_values and new_values:
            yield from (
                f"{place}: can no longer be {each!r}" for each in old_values if each not in new_values
            )
        if self.is_input:
            yield from (f"{place}: {cause}" for cause in _new_limits(old, new))
        old_required, new_required = set(old.get("required", ())), set(new.get("required", ()))
        for name, schema in old.get("properties", {}).items():
            if name not in new.get("properties", {}):
                yield f"{place}/{name}: has gone"
                continue
            if not self.is_input and name in old_required - new_required:
                yield f"{place}/{name}: can now be absent"
            yield from self.breaks(schema, new["properties"][name], f"{place}/{name}")
        if self.is_input:
            yield from (f"{place}/{name}: is now required" for name in sorted(new_required - old_required))
        for keyword in ("items", "additionalProperties"):
            if isinstance(old.get(keyword), dict) and isinstance(new.get(keyword, {}), dict):
                yield from self.breaks(old[keyword], new.get(keyword, {}), f"{place}/*")


def _alternatives(schema, document):
    if "$ref" in schema:
        target = document
        for name in schema["$ref"].split("/")[1:]:
            target = target[name]
        return _alternatives(target, document)
    options = schema.get("anyOf") or schema.get("oneOf")
    return [each for option in options for each in _alternatives(option, document)] if options else [schema]


def _values(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")


def _new_limits(old, new):
    if _values(new) and not _values(old):
        yield f"must now be one of {_values(new)}"
    for limit in _LIMITS:
        if _tightness(new, *limit) > _tightness(old, *limit):
            yield f"has a tighter {limit[0]}"
    if new.get("format") not in (None, old.get("format")):
        yield f"must now be a {new['format']}"
    if new.get("additionalProperties") is False and old.get("additionalProperties") is not False:
        yield "now refuses unknown fields"
    if new.get("pattern") not in (None, old.get("pattern")):
        yield from _refused_texts(old.get("pattern", ".*"), new["pattern"])


def _tightness(schema, inclusive, exclusive, sign):
    limits = [(sign * schema[name], name == exclusive) for name in (inclusive, exclusive) if name in schema]
    return max(limits, default=(-math.inf, False))


def _refused_texts(old_pattern, new_pattern):
    """Patterns cannot be compared, so this searches for a text that only the old one accepts."""
    texts, search = strategies.from_regex(old_pattern), settings(max_examples=500)
    try:
        refused = find(texts, lambda text: not re.search(new_pattern, text), settings=search)
    except NoSuchExample:
        return
    yield f"can no longer be {refused!r}"
