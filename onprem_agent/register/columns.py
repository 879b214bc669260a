"""What each column of a birth register means. The others, such as names, are never read."""

import re
from collections.abc import Mapping, Sequence

from ctgcad.clinical import ClinicalContext, Outcome
from ctgcad.errors import CtgError
from ctgcad.formats.tables import plain

_BIRTH = "(?:birth|delivery)"
_NUMBER = "(?:no|nr|num|number|id|identifier)"
_MINUTES = "(?:m|min|mins|minute|minutes)?"
# Each field's names, the surest first. They are matched without case, spaces or punctuation.
_NAMES = {
    "patient": (
        f"(?:mothers?|maternal|mums?)(?:(?:hospital|hosp|unit|record|patient)?{_NUMBER}|mrn)",
        f"(?:hospital|hosp|unit|medicalrecord|record|patient){_NUMBER}|mrn",
    ),
    "birth_date": (
        f"{_BIRTH}date(?:and)?time|date(?:and)?timeof{_BIRTH}|deliverydate|dateofdelivery|born(?:at)?|delivered(?:at)?"
        "|(?:babys?|infant)(?:dob|dateofbirth)",
        "birthdate|dateofbirth",
        "dob|date",
    ),
    "birth_time": (f"{_BIRTH}time|timeof{_BIRTH}|tob", "time"),
    "birth_mode": (f"(?:mode|method|type)of{_BIRTH}|{_BIRTH}(?:mode|method|type)|mod|mode",),
    "birth_order": (f"birthorder|orderofbirth|(?:twin|baby)(?:order)?|twin{_NUMBER}",),
    "baby_count": (f"{_NUMBER}ofbabies|babies|plurality",),
    "fetus": ("fo?etus",),
    "vessel": ("(?:cord)?vessel|(?:sample|specimen)(?:type)?",),
    "apgar_1min": (f"apgars?(?:score)?(?:at)?1{_MINUTES}|1{_MINUTES}apgar(?:score)?",),
    "apgar_5min": (f"apgars?(?:score)?(?:at)?5{_MINUTES}|5{_MINUTES}apgar(?:score)?",),
    "gestational_weeks": ("(?:gestation|gestationalage|gest|ga)(?:in)?(?:weeks|wks)?",),
    "maternal_age_years": ("(?:maternal|mothers?)age(?:years)?",),
    "gravidity": ("gravida",),
    "parity": ("para",),
}
FIELDS = tuple(
    dict.fromkeys([*_NAMES, *Outcome.model_fields, "pco2_mmhg", "venous_ph", *ClinicalContext.model_fields])
)
GASES = ("ph", "base_deficit_mmol_l", "base_excess_mmol_l", "pco2_kpa", "pco2_mmhg")

_GAS_NAME = re.compile(
    r"(?:cord|umbilical|umb|blood|gas)*(?P<before>{0})?(?:cord|umbilical|blood|gas)*"
    r"(?P<gas>ph|be|baseexcess|bd|bdecf|basedeficit|pco2)"
    r"(?P<units>mmoll|meql|kpa|mmhg)?(?:cord|umbilical)*(?P<after>{0})?(?:cord)?(?P<last_units>mmoll|meql|kpa|mmhg)?".format(
        "arterial|artery|art|ua|a|venous|vein|ven|uv|v"
    )
)
_GAS_FIELDS = {"ph": "ph", "be": "base_excess_mmol_l", "baseexcess": "base_excess_mmol_l"}


def is_header(names: Sequence[str], chosen: Mapping[str, str]) -> bool:
    """It names the patient, and something else that is known."""
    wanted = {plain(name): field for field, name in chosen.items()}
    fields = {
        wanted.get(name) or _field_of(name)[0] or _GAS_NAME.fullmatch(name) for name in map(plain, names)
    }
    return "patient" in fields and len(fields - {None}) > 1


def name_columns(header: Sequence[str], chosen: Mapping[str, str], *, is_arterial: bool) -> dict[str, int]:
    """Each field's position. `chosen` gives columns by name, or by a number that counts from 1."""
    names = list(map(plain, header))
    columns = {field: _find_chosen(field, name, names) for field, name in chosen.items()}
    free = [at for at, name in enumerate(names) if name and at not in columns.values()]
    found = {at: _field_of(names[at]) for at in free}
    has_vessel = "vessel" in columns or any(field == "vessel" for field, _ in found.values())
    for at in free:
        if gas := _GAS_NAME.fullmatch(names[at]):
            found[at] = _gas_field(at, gas, columns, may_omit_vessel=is_arterial or has_vessel), 0
    for field in FIELDS:
        ranked = sorted((rank, at) for at, (each, rank) in found.items() if each == field)
        if field in columns or not ranked:
            continue
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            raise CtgError(
                f"columns {ranked[0][1] + 1} and {ranked[1][1] + 1} could both be {field};"
                f" choose with --column {field}=NUMBER"
            )
        columns[field] = ranked[0][1]
    return columns


def _field_of(name: str) -> tuple[str | None, int]:
    """With how unsure the name is."""
    for field, patterns in _NAMES.items():
        for rank, pattern in enumerate(patterns):
            if re.fullmatch(pattern, name):
                return field, rank
    return next((field for field in FIELDS if field not in GASES and plain(field) == name), None), 0


def _gas_field(
    at: int, name: re.Match[str], chosen: Mapping[str, int], *, may_omit_vessel: bool
) -> str | None:
    vessels = {vessel.removeprefix("u")[0] for vessel in (name["before"], name["after"]) if vessel}
    if "v" in vessels:
        return "venous_ph" if name["gas"] == "ph" and vessels == {"v"} else None
    units = name["units"] or name["last_units"]
    field = f"pco2_{units}" if name["gas"] == "pco2" else _GAS_FIELDS.get(name["gas"], "base_deficit_mmol_l")
    if any(each[:4] == field[:4] for each in chosen):
        return None
    if field not in GASES:
        raise CtgError(
            f"column {at + 1} does not give its units; use --column pco2_kpa={at + 1} or pco2_mmhg={at + 1}"
        )
    if not vessels and not may_omit_vessel:
        raise CtgError(
            f"column {at + 1} does not say whether it is from the cord's artery or its vein;"
            " pass --arterial if such columns are from the artery, or rename it"
        )
    return field


def _find_chosen(field: str, name: str, names: Sequence[str]) -> int:
    if name.isdecimal() and 1 <= int(name) <= len(names):
        return int(name) - 1
    if names.count(plain(name)) != 1:
        raise CtgError(f"--column {field}: the header must have exactly one column named {name}")
    return names.index(plain(name))
