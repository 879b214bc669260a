"""Writes segments, with the usual delimiters."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import TypeAlias

Field: TypeAlias = str | Sequence[str | Sequence[str]]
"""A text, or components, each of which is a text or subcomponents."""

# The library's own escaping garbles every letter beyond Latin-1.
_ESCAPES = str.maketrans(
    {delimiter: f"\\{letter}\\" for delimiter, letter in zip("|^~&\\", "FSRTE", strict=True)}
    | dict.fromkeys(map(chr, range(32)), " ")
)


def segment(name: str, fields: Mapping[int, Field]) -> str:
    """Fields are numbered as in the standard. It ends with its CR."""
    start, first = (r"MSH|^~\&", 3) if name == "MSH" else (name, 1)
    texts = [_join(fields.get(number, ""), "^&") for number in range(first, max(fields) + 1)]
    return "|".join([start, *texts]).rstrip("|") + "\r"


def timestamp(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y%m%d%H%M%S%z}"


def _join(field: Field, separators: str) -> str:
    if isinstance(field, str):
        return field.translate(_ESCAPES)
    return separators[0].join(_join(part, separators[1:]) for part in field).rstrip(separators[0])
