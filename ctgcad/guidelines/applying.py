"""From a guideline's table to its category, with the safeguards that hold for every guideline."""

from typing import get_args

from ctgcad.assessment import Assessment, Category, Figo, Finding, Guideline, GuidelineName
from ctgcad.errors import CtgError
from ctgcad.guidelines.nice import NICE, NICE_2022
from ctgcad.guidelines.nichd import NICHD
from ctgcad.guidelines.table import Row, Table

_NAMES: tuple[GuidelineName, ...] = get_args(GuidelineName)
_TABLES: dict[GuidelineName, Table] = {"nice": NICE, "nice-2022": NICE_2022, "nichd": NICHD}
_FIGO_TITLE = "FIGO 2015"
_DANGER_STANDS_FOR_S = 10 * 60
_IN_THE_TABLES = (
    *("tachycardia", "bradycardia", "repetitive_decelerations", "prolonged_deceleration"),
    *("reduced_variability", "increased_variability", "variability_unknown", "possibly_sinusoidal"),
    *("recent_tachycardia", "borderline_variability", "recently_suspicious"),
)
"""The suspicious findings that each guideline grades in its own way."""


def parse_guideline(text: str | None) -> GuidelineName | None:
    """`None`, for no guideline, stays `None`."""
    if text is None:
        return None
    for name in _NAMES:
        if name == text.lower():
            return name
    raise CtgError(f"guideline: {text!r} is not one of {', '.join(_NAMES)}")


def apply_guideline(assessment: Assessment, name: GuidelineName | None) -> Assessment:
    """The same assessment with `guideline` set, or cleared by `None`. Nothing else changes."""
    name = parse_guideline(name)
    return assessment.model_copy(update={"guideline": name and classify(assessment, name)})


def classify(assessment: Assessment, name: GuidelineName) -> Guideline:
    figo = assessment.figo
    if name == "figo":
        return Guideline(
            name=name, title=_FIGO_TITLE, category=figo.category, severity=figo.category, reasons=figo.reasons
        )
    table = _TABLES[name]
    doubts = [finding.text for finding in figo.findings if finding.category == "uninterpretable"]
    is_readable = not doubts and figo.category != "uninterpretable"
    graded = (next((row for row in feature(assessment) if row.applies), None) for feature in table.features)
    # Features that are unknown for want of signal must not add up to a pathological trace.
    rows = [row for row in graded if row and (is_readable or row.grade != "unknown")]
    dangers = _dangers(figo)
    severity = _safeguard(_add_up(table, rows), assessment, is_readable=is_readable, has_danger=bool(dangers))

    if severity != "normal":
        rows = [row for row in rows if row.grade != "normal"]
        rows.sort(key=lambda row: row.grade != "pathological")
    own = [_sentence(table.labels.get(row.grade, "") + row.text) for row in rows]
    untold = [
        f"Pathological by {_FIGO_TITLE}: {each.text}" if each.category == "pathological" else each.text
        for each in dangers
        if severity != "pathological" and not any(each.text in doubt for doubt in doubts)
    ]
    reasons = [*untold, *doubts, *own] if severity == "uninterpretable" else [*untold, *own, *doubts]
    category = table.categories.get(severity, severity)
    return Guideline(name=name, title=table.title, category=category, severity=severity, reasons=reasons)


def _dangers(figo: Figo) -> list[Finding]:
    """What no table may call normal: a pathological finding, or a warning that the tables have no row for."""
    return [
        finding
        for finding in figo.findings
        if not finding.is_advisory
        and (
            finding.category == "pathological"
            or (finding.category == "suspicious" and finding.code not in _IN_THE_TABLES)
        )
    ]


def _add_up(table: Table, rows: list[Row]) -> Category:
    grades = [row.grade for row in rows if row.grade != "normal"]
    if "pathological" in grades or (table.two_suspicious_are_pathological and len(grades) > 1):
        return "pathological"
    return "suspicious" if grades else "normal"


def _safeguard(
    by_table: Category, assessment: Assessment, *, is_readable: bool, has_danger: bool
) -> Category:
    """A poor signal never reassures, and never hides a danger that was seen in the last minutes."""
    if by_table == "pathological" and assessment.quality.signal_lost_for_s < _DANGER_STANDS_FOR_S:
        return "pathological"
    if assessment.figo.category == "uninterpretable":
        return "uninterpretable"
    if by_table != "normal" or has_danger:
        return "suspicious"
    return "normal" if is_readable else "uninterpretable"


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."
