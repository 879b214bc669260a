"""From everything filed for one woman and her babies to what the cloud is told.

Where two results disagree, or cannot be given to one baby, none is chosen.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple, TypeAlias

from ctgcad.cloud.facts import Birth, Context, Result
from onprem_agent.hl7.meaning.codes import ARTERIAL_GASES, CONTEXT, OUTCOMES
from onprem_agent.hl7.meaning.results import Status
from onprem_agent.hl7.meaning.values import Value

Stated: TypeAlias = Birth | Context | Result


class Issue(NamedTuple):
    """What one message said of a result."""

    issued_s: float
    status: int
    value: Value | None
    observed_s: float


@dataclass(frozen=True)
class Filed:
    fact_id: str
    name: str
    value: Value | None
    observed_at: float
    is_from_pid: bool
    baby: str | None
    """None if it was filed under the mother."""
    birth_order: int | None


@dataclass(frozen=True)
class Withheld:
    cause: str


def standing_issue(issues: Sequence[Issue]) -> Issue:
    """The same in whatever order they came."""
    standing, *later = sorted(issues, key=lambda each: (each.issued_s, each.status))
    earlier_values = [standing.value]
    for issue in later:
        # A withdrawn result may be issued anew. But a mere repeat can also carry a later time.
        is_new = standing.value is None and issue.status == Status.FINAL and issue.value not in earlier_values
        if issue.status >= standing.status or is_new:
            standing = issue
        earlier_values.append(issue.value)
    return standing


def state_results(filed: Sequence[Filed], *, is_multiple: bool) -> dict[str, Stated | Withheld]:
    """By fact id. What is left out has nothing to say."""
    valued = [each for each in filed if each.value is not None]
    stated: dict[str, Stated | Withheld] = {
        each.fact_id: Context(at=_time(each.observed_at), context={each.name: each.value})
        for each in valued
        if each.name in CONTEXT
    }
    of_birth = [each for each in valued if each.name not in (*CONTEXT, "baby_count")]
    count = max(
        2 if is_multiple else 1,
        len({each.baby for each in of_birth} - {None}),
        *(each.birth_order or 1 for each in of_birth),
        *(int(each.value or 1) for each in valued if each.name == "baby_count"),
    )
    by_order = defaultdict(list)
    for each in of_birth:
        by_order[each.birth_order or (1 if count == 1 else None)].append(each)
    for order, own in by_order.items():
        if order is None:
            stated |= _withhold(own, "there are several babies, and it gives no birth order")
        elif len({each.baby for each in own} - {None}) > 1:
            stated |= _withhold(own, "two babies have the same birth order")
        else:
            stated |= _state_baby(own, order, count if count > 1 else None)
    return stated


def _state_baby(filed: Sequence[Filed], order: int, count: int | None) -> dict[str, Stated | Withheld]:
    by_name: dict[str, list[Filed]] = defaultdict(list)
    for each in filed:
        by_name[each.name].append(each)
    # The midwife's own entry is better than the registration's.
    by_name["birth_time"] = [t for t in by_name["birth_time"] if not t.is_from_pid] or by_name["birth_time"]
    values = {name: {each.value for each in own} for name, own in by_name.items()}
    arterial, venous = ([float(ph or 0) for ph in values.get(name, ())] for name in ("ph", "venous_ph"))
    is_exchanged = arterial and venous and max(arterial) > min(venous)
    times = values["birth_time"]
    born_s = float(next(iter(times)) or 0) if len(times) == 1 else None
    stated: dict[str, Stated | Withheld] = {}
    for name, own in by_name.items():
        if name == "venous_ph":
            continue
        if len(values[name]) > 1:
            stated |= _withhold(own, "two orders give different values; is it twins, or a repeat?")
        elif name in ARTERIAL_GASES and len(arterial) > 1:
            stated |= _withhold(own, "two samples give different pH values")
        elif name in ARTERIAL_GASES and is_exchanged:
            stated |= _withhold(own, "the artery's pH is above the vein's, so the samples may be exchanged")
        elif name in OUTCOMES:
            for each in own:
                at = _time(born_s or each.observed_at)
                outcome = {name: each.value}
                stated[each.fact_id] = Result(at=at, outcome=outcome, birth_order=order, baby_count=count)
        elif born_s is None:
            stated |= _withhold(own, "the time of birth is not known")
        else:
            for each in own:
                mode = each.value if name == "birth_mode" else None
                stated[each.fact_id] = Birth(at=_time(born_s), mode=mode, birth_order=order, baby_count=count)
    return stated


def _withhold(filed: Sequence[Filed], cause: str) -> dict[str, Stated | Withheld]:
    return {each.fact_id: Withheld(cause) for each in filed if each.name != "venous_ph"}


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(max(seconds, 0), UTC)
