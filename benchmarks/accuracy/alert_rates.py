"""Prints the table of alert rates in docs/alerts.md, from the replay that `ctgcad replay` runs."""

import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import ctgcad
from benchmarks.data_sets import MissingDataError, find_data_set
from ctgcad.alerting.replay import Replay, replay


def _replay(path: Path) -> tuple[Replay, float | None]:
    recording = ctgcad.read(path)
    return replay(recording), recording.outcome.ph if recording.outcome else None


def _hours(replays: Sequence[Replay]) -> float:
    return sum(each.timeline[-1].at_s for each in replays) / 3600


def _rate(replays: Sequence[Replay], kind: str | None, priority: str | None) -> str:
    counts = [
        sum(kind in (None, alert.kind) and priority in (None, alert.priority) for alert in each.alerts)
        for each in replays
    ]
    return f"{sum(counts) / _hours(replays):.2f} ({sum(map(bool, counts)) / len(replays):.0%})"


def _changes_an_hour(replays: Sequence[Replay]) -> str:
    changes = sum(
        one.category != other.category for each in replays for one, other in pairwise(each.timeline)
    )
    return f"{changes / _hours(replays):.1f}"


def main() -> None:
    with ProcessPoolExecutor() as pool:
        whole = list(pool.map(_replay, sorted(find_data_set("fhrma/whole-labour").glob("*.fhr*"))))
        ctu_uhb = list(pool.map(_replay, sorted(find_data_set("ctu-uhb").glob("*.hea")), chunksize=8))
    groups = {
        "FHRMA whole labours": [told for told, _ in whole],
        "CTU-UHB, pH ≥ 7.15": [told for told, ph in ctu_uhb if ph is not None and ph >= 7.15],
        "CTU-UHB, pH < 7.15": [told for told, ph in ctu_uhb if ph is not None and ph < 7.15],
    }
    raised = {(alert.kind, alert.priority) for told, _ in (*whole, *ctu_uhb) for alert in told.alerts}
    rows = {"labours, hours": [f"{len(each)}, {_hours(each):.0f}" for each in groups.values()]}
    for kind, priority in sorted(raised):
        rows[f"`{kind}`, {priority}"] = [_rate(each, kind, priority) for each in groups.values()]
    rows["any urgent"] = [_rate(each, None, "urgent") for each in groups.values()]
    rows["any"] = [_rate(each, None, None) for each in groups.values()]
    rows["changes of category an hour"] = [_changes_an_hour(each) for each in groups.values()]
    print(f"| | {' | '.join(groups)} |\n{'|---' * (len(groups) + 1)}|")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    try:
        main()
    except MissingDataError as error:
        sys.exit(str(error))
