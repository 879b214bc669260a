"""Reads a request's samples straight into arrays. A Python float for each took a third of the request."""

from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctgcad.recording import CHANNELS

# Too large for a float32, so a recording holds it as no signal.
_NULL_AS_NUMBER = b"-1e300"
# It has no wheel for every Python.
_HAS_SIMDJSON = find_spec("simdjson") is not None


def split_request(body: bytes) -> tuple[dict[str, Any], dict[str, NDArray[np.float64]]] | None:
    """Its fields, with each channel left empty, and the channels.

    `None` for anything but flat channels in strict UTF-8 JSON. The usual parser then reads or refuses it.
    """
    if not _HAS_SIMDJSON:
        return None
    import simdjson

    try:
        document = simdjson.Parser().parse(body)
        if not isinstance(document, simdjson.Object):
            return None
        fields: dict[str, Any] = {name: document[name] for name in document}
        names = [name for name in CHANNELS if isinstance(fields.get(name), simdjson.Array)]
        # simdjson would take the first of a repeated field, and flatten a nested array.
        if len(fields) != len(document) or body.count(b"[") != len(names):
            return None
        numbers: Any = document
        if b"null" in body:
            numbers = simdjson.Parser().parse(body.replace(b"null", _NULL_AS_NUMBER))
        channels = {name: np.frombuffer(numbers[name].as_buffer(of_type="d")) for name in names}
    except (ValueError, TypeError, KeyError, RuntimeError):
        return None
    objects = {name: value.as_dict() for name, value in fields.items() if isinstance(value, simdjson.Object)}
    return fields | objects | {name: [] for name in names}, channels
