"""What an observation can mean, with its LOINC codes and units."""

import re

from ctgcad.clinical import ClinicalContext, Outcome

CONTEXT = tuple(ClinicalContext.model_fields)
OUTCOMES = tuple(Outcome.model_fields)
ARTERIAL_GASES = ("ph", "base_excess_mmol_l", "base_deficit_mmol_l", "pco2_kpa")
# The vein's pH never leaves the hospital. It only shows when the two samples were exchanged.
MEANINGS = (*CONTEXT, "gestational_days", *OUTCOMES, "venous_ph", "birth_time", "birth_mode", "baby_count")

STANDARD_CODES = {
    "28646-8": "ph",
    "28647-6": "venous_ph",
    "28638-5": "base_excess_mmol_l",
    "30317-2": "base_deficit_mmol_l",
    "28644-3": "pco2_kpa",
    "9272-6": "apgar_1min",
    "9274-2": "apgar_5min",
    "57715-5": "birth_time",
    "73762-7": "birth_mode",
    "11884-4": "gestational_weeks",
    "49052-4": "gestational_days",
    "11996-6": "gravidity",
    "11977-6": "parity",
}
VENOUS_CODES = ("28647-6", "28639-3", "28645-0", "2746-6", "1927-3", "2021-4")
NOT_CORD_ARTERY = {
    **dict.fromkeys(VENOUS_CODES, "of venous blood"),
    **dict.fromkeys(("11558-4", "11555-0", "11557-6", "14873-4"), "of blood from no named vessel"),
    **dict.fromkeys(("2744-1", "1925-7", "2019-8"), "of any artery, such as the mother's"),
}

_KPA_PER_MMHG = 0.133322
_BASE_UNITS = {"": 1.0, "mmol/l": 1.0, "meq/l": 1.0, "mm": 1.0}
_WEEKS = dict.fromkeys(("wk", "w", "wks", "week", "weeks"), 1.0)
_DAYS = dict.fromkeys(("d", "day", "days"), 1.0)
# For each meaning, the factor from each unit. A pCO2 of 8 and of 60 are the same, so it must have one.
UNITS = {
    "base_excess_mmol_l": _BASE_UNITS,
    "base_deficit_mmol_l": _BASE_UNITS,
    "pco2_kpa": {"kpa": 1.0, "mmhg": _KPA_PER_MMHG, "torr": _KPA_PER_MMHG},
    "gestational_weeks": {"": 1.0, **_WEEKS, **dict.fromkeys(_DAYS, 1 / 7)},
    "gestational_days": {"": 1.0, **_DAYS, **dict.fromkeys(_WEEKS, 7.0)},
}


def unit_key(units: str) -> str:
    """UCUM writes mmHg as `mm[Hg]`."""
    return re.sub(r"[\s\[\].]", "", units).casefold()
