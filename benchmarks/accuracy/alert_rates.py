"""Alerts for each monitored hour, with real recordings replayed minute by minute as on a ward."""

import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from rich.console import Console
from rich.progress import track

import ctgcad
from benchmarks.data_sets import MissingDataError, find_data_set
from ctgcad.alerting import RULES, Episodes
from ctgcad.recording import ANALYSIS_WINDOW_S, Recording


@dataclass(frozen=True)
class Replayed:
    hours: float
    ph: float | None
    alert_counts: Counter[str]


def replay(recording: Recording) -> Replayed:
    episodes, counts = Episodes(), Counter[str]()
    for time_s in range(60, int(recording.end_s) + 1, 60):
        window = recording.between(time_s - ANALYSIS_WINDOW_S, time_s)
        counts.update(
            change.kind for change in episodes.advance(ctgcad.assess_fetuses(window)) if change.text
        )
    return Replayed(recording.end_s / 3600, recording.outcome.ph if recording.outcome else None, counts)


def print_row(name: str, labours: Sequence[Replayed]) -> None:
    if not labours:
        return
    hours = sum(labour.hours for labour in labours)
    cells = [name, str(len(labours)), f"{hours:.0f}"]
    for kinds in [*([rule.kind] for rule in RULES), [rule.kind for rule in RULES]]:
        counts = [sum(labour.alert_counts[kind] for kind in kinds) for labour in labours]
        cells.append(f"{sum(counts) / hours:.2f} ({sum(map(bool, counts)) / len(labours):.0%})")
    print(f"| {' | '.join(cells)} |")


def replay_data_set(name: str, pattern: str) -> list[Replayed]:
    try:
        paths = sorted(find_data_set(name).glob(pattern))
    except MissingDataError as error:
        print(f"skipped: {error}", file=sys.stderr)
        return []
    return [replay(ctgcad.read(path)) for path in track(paths, name, console=Console(stderr=True))]


def main() -> None:
    whole_labours = replay_data_set("fhrma/whole-labour", "*.fhr*")
    ctu_uhb = replay_data_set("ctu-uhb", "*.hea")
    print(f"| recordings | count | hours | {' | '.join(rule.kind for rule in RULES)} | any |")
    print("|---" * (len(RULES) + 4) + "|")
    print_row("FHRMA whole labours", whole_labours)
    print_row("CTU-UHB", ctu_uhb)
    print_row("CTU-UHB, pH ≥ 7.15", [each for each in ctu_uhb if each.ph is not None and each.ph >= 7.15])
    print_row("CTU-UHB, pH < 7.15", [each for each in ctu_uhb if each.ph is not None and each.ph < 7.15])


if __name__ == "__main__":
    main()
