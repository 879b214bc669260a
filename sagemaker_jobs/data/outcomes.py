"""The outcomes that a model can be trained for."""

from collections.abc import Callable
from dataclasses import dataclass

from ctgcad.clinical import Outcome
from ctgcad.errors import CtgError


@dataclass(frozen=True)
class Target:
    name: str
    """As typed in a setting."""
    label: str
    """As shown in an assessment."""
    _is_case: Callable[[float, Outcome], bool]

    def of(self, outcome: Outcome | None) -> bool | None:
        """`None` with no cord pH."""
        return None if outcome is None or outcome.ph is None else self._is_case(outcome.ph, outcome)


def _is_compromised(ph: float, outcome: Outcome) -> bool:
    """A measure that was not taken counts as normal."""
    return (
        ph < 7.15
        or (outcome.base_deficit_mmol_l or 0) > 10
        or (outcome.pco2_kpa or 0) > 10
        or (outcome.base_excess_mmol_l or 0) < -10
        or (outcome.apgar_5min is not None and outcome.apgar_5min < 7)
    )


ACIDAEMIA = Target("ph<7.15", "pH < 7.15", lambda ph, _: ph < 7.15)
SEVERE_ACIDAEMIA = Target("ph<7.05", "pH < 7.05", lambda ph, _: ph < 7.05)
ACIDAEMIA_INCLUSIVE = Target("ph<=7.15", "pH <= 7.15", lambda ph, _: ph <= 7.15)
COMPOSITE = Target("composite", "abnormal cord gases or 5-minute Apgar < 7", _is_compromised)
TARGETS = (ACIDAEMIA, SEVERE_ACIDAEMIA, ACIDAEMIA_INCLUSIVE, COMPOSITE)


def by_name(name: str) -> Target:
    for target in TARGETS:
        if "".join(name.split()).lower() in (target.name, target.name.removeprefix("ph<")):
            return target
    raise CtgError(f"outcome: {name!r} is not one of {', '.join(target.name for target in TARGETS)}")


def by_label(label: str) -> Target:
    for target in TARGETS:
        if target.label == label:
            return target
    raise CtgError(f"the model's outcome, {label!r}, is not one that this ctgcad knows")


def reported_with(target: Target) -> list[Target]:
    """Every model is calibrated and judged for its own outcome, and for both pH thresholds."""
    return list(dict.fromkeys([target, ACIDAEMIA, SEVERE_ACIDAEMIA]))
