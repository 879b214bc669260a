"""An observation's value, in the platform's units."""

import re
from typing import TypeAlias, get_args

from pydantic import BaseModel, ValidationError

from ctgcad.clinical import ClinicalContext, Outcome
from ctgcad.cloud.facts import MAX_BABIES, BirthMode
from onprem_agent.hl7.meaning.codes import CONTEXT, UNITS, unit_key
from onprem_agent.hl7.parsing import MessageError, Segment
from onprem_agent.hl7.settings import Code

Value: TypeAlias = float | str | bool

_NUMBER = re.compile(r"[+-]?(?:\d{1,6}(?:[.,]\d{0,9})?|[.,]\d{1,9})", re.ASCII)
_WEEKS_AND_DAYS = re.compile(r"(\d\d) ?(?:\+|w[a-z]* ?\+?| ) ?([0-6]) ?(?:/7|d[a-z]*)?", re.ASCII | re.I)
_YES_OR_NO: dict[str, Value] = {
    **dict.fromkeys(("y", "yes", "true", "1", "373066001"), True),
    **dict.fromkeys(("n", "no", "false", "0", "373067005"), False),
}
# The numbers are SNOMED CT's.
_WORDS: dict[str, dict[str, Value]] = {
    "birth_mode": {
        **{mode: mode for mode in get_args(BirthMode)},
        **dict.fromkeys(("48782003", "svd"), "spontaneous"),
        **dict.fromkeys(("302383004", "61586001", "forceps", "vacuum", "ventouse"), "instrumental"),
        **dict.fromkeys(("11466000", "cesarean"), "caesarean"),
    },
    "presentation": {"cephalic": "cephalic", "vertex": "cephalic", "breech": "breech", "other": "other"},
    **{name: _YES_OR_NO for name in CONTEXT if ClinicalContext.model_fields[name].annotation == bool | None},
}


def read_value(obx: Segment, code: Code) -> Value | None:
    """None for words in place of a number, such as "clotted"."""
    if obx.repeat_count(5) > 1:
        raise MessageError("OBX-5 holds several values")
    if code.means in _WORDS:
        return _read_word(obx, code)
    text = _number_text(obx)
    if not any(character.isdigit() for character in text):
        return None
    if code.means == "gestational_weeks" and (match := _WEEKS_AND_DAYS.fullmatch(text)):
        return int(match[1]) + int(match[2]) / 7
    if text[0] in "<>":
        raise MessageError("OBX-5 gives a limit, not a value")
    if not _NUMBER.fullmatch(text):
        raise MessageError("OBX-5 is not a number")
    return float(text.replace(",", ".")) * _unit_factor(obx, code)


def checked(name: str, value: Value) -> Value:
    """Raises unless the platform would take it."""
    if isinstance(value, float):
        value = round(value, 3)
    if name == "baby_count" and value not in range(1, MAX_BABIES + 1):
        raise MessageError(f"OBX-5 is not a number of babies from 1 to {MAX_BABIES}")
    field = "ph" if name == "venous_ph" else name
    model: type[BaseModel] = ClinicalContext if name in CONTEXT else Outcome
    if field not in model.model_fields:
        return value
    try:
        accepted: Value = getattr(model.model_validate({field: value}), field)
    except ValidationError as error:
        raise MessageError(f"OBX-5 is not possible: {error.errors()[0]['msg'].lower()}") from None
    return accepted


def _read_word(obx: Segment, code: Code) -> Value:
    words = _WORDS[code.means]
    own = {name.casefold(): str(meaning).casefold() for name, meaning in code.values.items()}
    for text in map(str.casefold, obx.components(5, 2)):
        if (word := own.get(text, text)) in words:
            return words[word]
    raise MessageError("OBX-5 is not a known answer; add it to the code's values")


def _number_text(obx: Segment) -> str:
    parts = obx.components(5, 4)
    if obx.value(2) == "SN":
        text = "".join(parts).removeprefix("=")
    else:
        # A coded answer, as for an Apgar score, has the number as its text.
        text = parts[1] if obx.value(2) in ("CE", "CWE") and not _NUMBER.fullmatch(parts[0]) else parts[0]
    return re.sub(r"^([+-]) ", r"\1", text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-"))


def _unit_factor(obx: Segment, code: Code) -> float:
    factors = UNITS.get(code.means)
    if factors is None:
        return 1
    given = [unit_key(text) for text in obx.components(6, 2) if text] or [unit_key(code.units or "")]
    if factor := next((factors[units] for units in given if units in factors), None):
        return factor
    raise MessageError(f"OBX-6 must be one of {', '.join(filter(None, factors))}, or set the code's units")
