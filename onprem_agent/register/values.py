"""A register's cells, as the platform's values. Errors name the field, and quote no cell."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ctgcad.clinical import ClinicalContext, Outcome
from ctgcad.cloud.facts import BirthMode
from ctgcad.errors import CtgError, describe_invalid
from ctgcad.formats.tables import with_decimal_point
from onprem_agent.register.columns import GASES

_KPA_PER_MMHG = 0.133322
# Two samples that differ by less may both be from one vessel, and the vein is the easier to sample.
_LEAST_PH_DIFFERENCE = 0.02
_UNITS = {"pco2_kpa": "kpa", "pco2_mmhg": "mm ?hg", "gestational_weeks": "weeks|wks|w"}
_WEEKS_AND_DAYS = re.compile(r"(\d\d) ?(?:\+|w[a-z]* ?\+?) ?([0-6]) ?(?:/7|d[a-z]*)?")
# In this order, since a caesarean may follow failed forceps.
_MODES: dict[BirthMode, str] = {
    "caesarean": r"ca?esar[ei]an|section|\b(?:e[lm])?(?:ls)?c/?s\b",
    "instrumental": r"instrumental|forceps|vacuum|ventouse|kiwi",
    "spontaneous": r"spontaneous|^normal|\b[sn]v[db]\b",
}
_Model = TypeVar("_Model", bound=BaseModel)


def read_number(cell: str) -> str:
    """The hospital number, without what a spreadsheet adds to one."""
    number = re.sub(r"^=\"(.*)\"$|^'(.*)$|^(\d+)[.,]0{1,2}$", lambda match: match[match.lastindex or 0], cell)
    if re.fullmatch(r"\d(?:[.,]\d+)?e\+\d+", number):
        raise CtgError(
            "patient: a spreadsheet has rounded the number; format the column as text, and enter it again"
        )
    return number


def read_count(field: str, cell: str | None, most: int) -> int | None:
    """Such as `2`, `Twin B` or `2 of 2`."""
    if cell is None:
        return None
    words = {"singleton": "1", "single": "1", "twins": "2", "triplets": "3"}
    if field == "baby_count":
        words |= {"twin": "2", "triplet": "3"}
    elif field == "birth_order":
        words = {
            "singleton": "1",
            "single": "1",
            "a": "1",
            "b": "2",
            "c": "3",
            "i": "1",
            "ii": "2",
            "iii": "3",
        }
        cell = re.sub(r"^(?:twin|triplet|baby) ?|(?:st|nd|rd)?(?: ?(?:of|/) ?\d)?$", "", cell)
    text = re.sub(r"[.,]0+$", "", words.get(cell, cell))
    if text not in map(str, range(1, most + 1)):
        raise CtgError(f"{field}: it must be a number from 1 to {most}")
    return int(text)


def read_mode(cell: str | None, notes: list[str]) -> BirthMode | None:
    mode = next((mode for mode, pattern in _MODES.items() if re.search(pattern, cell or "")), None)
    if cell and mode is None:
        notes.append("birth_mode was left out: it is not clearly spontaneous, instrumental or caesarean")
    return mode


def read_context(given: Mapping[str, str]) -> ClinicalContext:
    fields: dict[str, Any] = {
        name: _bare(name, given[name]) for name in ClinicalContext.model_fields if name in given
    }
    if match := _WEEKS_AND_DAYS.fullmatch(given.get("gestational_weeks", "")):
        fields["gestational_weeks"] = round(int(match[1]) + int(match[2]) / 7, 3)
    return _validate(ClinicalContext, fields)


def read_outcome(given: Mapping[str, str], notes: list[str]) -> Outcome:
    """Gases that may not be the artery's are left out, with a note."""
    values: dict[str, float] = {}
    for name in (*Outcome.model_fields, "pco2_mmhg", "venous_ph"):
        if name in given and re.search(r"\d", given[name]):
            values[name] = read_decimal(name, given[name])
        elif name in given and name != "venous_ph":
            notes.append(f"{name} was left out: it is words, not a number")
    if "pco2_mmhg" in values:
        values.setdefault("pco2_kpa", round(values.pop("pco2_mmhg") * _KPA_PER_MMHG, 2))
    venous_ph = values.pop("venous_ph", None)
    outcome = _validate(Outcome, values)
    if any(name in values for name in GASES) and (cause := _why_not_arterial(given, outcome.ph, venous_ph)):
        notes.append(f"the gases were left out: {cause}")
        return Outcome(apgar_1min=outcome.apgar_1min, apgar_5min=outcome.apgar_5min)
    return outcome


def read_decimal(name: str, cell: str) -> float:
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", lambda match: f"-{match[1] or match[2]}", _bare(name, cell))
    if not re.fullmatch(r"[-+]?(?:\d+\.?\d*|\.\d+)", text := with_decimal_point(text)):
        raise CtgError(f"{name}: it is not one number in the column's units")
    return float(text)


def _bare(name: str, cell: str) -> str:
    units = _UNITS.get(name, "mmol/l|meq/l" if name.startswith("base") else "")
    text = re.sub(rf" ?(?:{units})$", "", cell.replace("\N{EN DASH}", "-").removeprefix("'"))
    return with_decimal_point(re.sub(r"^([-+]) ", r"\1", text))


def _why_not_arterial(given: Mapping[str, str], ph: float | None, venous_ph: float | None) -> str | None:
    if not re.fullmatch(
        r"(?:(?:cord|umbilical) )*(?:u?a|art|artery|arterial)(?: cord| blood)*", given.get("vessel", "a")
    ):
        return "the vessel is not given as the artery"
    if ph is None or venous_ph is None or round(venous_ph - ph, 3) >= _LEAST_PH_DIFFERENCE:
        return None
    return (
        "the arterial pH is not clearly below the venous, so the samples may be exchanged or from one vessel"
    )


def _validate(model: type[_Model], fields: Mapping[str, Any]) -> _Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise CtgError(describe_invalid(error)) from None
