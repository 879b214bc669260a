"""Reads a table of birth outcomes and clinical context, as people and spreadsheets save one."""

import re
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError

from ctgcad.clinical import ClinicalContext, Outcome
from ctgcad.cloud.fields import PSEUDONYM_PATTERN
from ctgcad.errors import CtgError, describe_invalid
from ctgcad.formats.tables import find_table, is_unknown, plain, with_decimal_point
from ctgcad.formats.text import decode_text

# Each row costs a few queries, and API Gateway waits 29 s.
MAX_ROWS = 1000

_KEYS = ("recording_id", "patient")
_COLUMNS = (*_KEYS, "fetus", *Outcome.model_fields, *ClinicalContext.model_fields)


@dataclass(frozen=True)
class Birth:
    line: int
    recording_id: str | None
    patient: str | None
    fetus: int | None
    outcome: dict[str, Any]
    """With `context`: only the fields that the row gives."""
    context: dict[str, Any]


def read_births(data: bytes) -> list[Birth]:
    """Errors name the line and the column but quote no cell, which might identify someone."""
    table = find_table(decode_text(data), _is_header)
    if table is None:
        raise CtgError("no line names the columns: expected recording_id or patient, and others such as ph")
    columns = _name_columns(table.header_line, table.header)
    births: list[Birth] = []
    for line, cells in table.rows:
        if len(births) == MAX_ROWS:
            raise CtgError(f"line {line}: a table may have at most {MAX_ROWS:,} rows; send it in parts")
        births.append(_birth(line, _by_column(line, columns, cells)))
    if not births:
        raise CtgError(f"line {table.header_line}: no row follows the header")
    return births


def _is_header(cells: list[str]) -> bool:
    names, keys = set(map(plain, cells)), set(map(plain, _KEYS))
    return bool(names & keys) and (names >= keys or bool(names & set(map(plain, _COLUMNS[len(_KEYS) :]))))


def _name_columns(line: int, header: list[str]) -> list[str | None]:
    """A column that is not understood is refused, since it may be a misspelt one that matters."""
    known = {plain(name): name for name in _COLUMNS}
    columns: list[str | None] = []
    for number, name in enumerate(map(plain, header), start=1):
        if name and name not in known:
            raise CtgError(f"line {line}, column {number}: its name must be one of {', '.join(_COLUMNS)}")
        if name and known[name] in columns:
            raise CtgError(f"line {line}, column {number}: {known[name]} is there twice")
        columns.append(known.get(name))
    return columns


def _by_column(line: int, columns: list[str | None], cells: list[str]) -> dict[str, str]:
    named_count = max(index for index, name in enumerate(columns) if name) + 1
    if len(cells) < named_count:
        raise CtgError(f"line {line}: it has {len(cells)} cells, and the header names {named_count}")
    given = {}
    for index, cell in enumerate(cells):
        name = columns[index] if index < len(columns) else None
        if name is None and cell:
            raise CtgError(f"line {line}, column {index + 1}: it has a value, but no name in the header")
        if name is not None and not is_unknown(cell):
            given[name] = with_decimal_point(cell)
    return given


def _birth(line: int, given: dict[str, str]) -> Birth:
    if not given.keys() & _KEYS:
        raise CtgError(f"line {line}: it needs a recording_id or a patient")
    for key in _KEYS:
        if key in given and not re.fullmatch(PSEUDONYM_PATTERN, given[key]):
            raise CtgError(
                f"line {line}, {key}: must be 32 hexadecimal digits, never a name or record number"
            )
    fetus = given.get("fetus")
    if fetus is not None and not re.fullmatch(r"[123](\.0*)?", fetus):
        raise CtgError(f"line {line}, fetus: must be 1, 2 or 3")
    return Birth(
        line,
        given.get("recording_id"),
        given.get("patient"),
        int(fetus[0]) if fetus else None,
        _fields_of(Outcome, line, given),
        _fields_of(ClinicalContext, line, given),
    )


def _fields_of(model: type[BaseModel], line: int, given: dict[str, str]) -> dict[str, Any]:
    try:
        own = {name: cell for name, cell in given.items() if name in model.model_fields}
        return model.model_validate(own).model_dump(exclude_unset=True)
    except ValidationError as error:
        raise CtgError(f"line {line}, {describe_invalid(error)}") from None
