"""Each bed's state on standard error: a live table on a terminal, and a line for each change elsewhere."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from ctgcad.alerting import PRIORITIES
from ctgcad.assessment import Assessment
from ctgcad.recording import SAMPLE_RATE_HZ
from ctgcad_cli.demo.beds import DemoBed
from ctgcad_cli.output import printable

_STYLES = {
    "pathological": "bold red",
    "suspicious": "yellow",
    "uninterpretable": "magenta",
    "normal": "green",
}
_MINUTES_BETWEEN_LINES = 10
# Keeps the boards' addresses on the screen.
_LINES_AROUND_TABLE = 11
_LINES_FOR_A_BED = 2


class _Row(NamedTuple):
    bed: str
    recording: str
    minute: str
    category: str
    risk: str
    note: str


_HEADINGS = _Row("Bed", "Recording", "Minute", "FIGO", "Risk", "")


class Display:
    def __init__(self) -> None:
        self._console = Console(stderr=True, highlight=False)
        self._live = Live(console=self._console, auto_refresh=False, redirect_stdout=False)
        self._said: dict[tuple[str, int], object] = {}

    def __enter__(self) -> Self:
        if self._console.is_interactive:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def show(self, beds: Sequence[DemoBed]) -> None:
        if self._console.is_interactive:
            self._live.update(self._table(beds), refresh=True)
        else:
            for bed in beds:
                for assessment in bed.assessments:
                    self._say_if_changed(bed, assessment)

    def _say_if_changed(self, bed: DemoBed, assessment: Assessment) -> None:
        row = _row(bed, assessment)
        state = (row.category, _flags(bed), assessment.duration_s // (60 * _MINUTES_BETWEEN_LINES))
        if self._said.get((bed.label, assessment.fetus)) != state:
            self._said[bed.label, assessment.fetus] = state
            where = f"{row.bed}, {row.recording}, minute {row.minute}"
            self._console.out(f"{where}: {row.category}, risk {row.risk}. {row.note}")

    def _table(self, beds: Sequence[DemoBed]) -> Group:
        room = max(2, (self._console.height - _LINES_AROUND_TABLE) // _LINES_FOR_A_BED)
        shown = beds if len(beds) <= room else sorted(beds, key=_concern)[:room]
        lines = [_line(_columns(_HEADINGS), "bold")]
        for bed in shown:
            for row in [_row(bed, each) for each in bed.assessments] or [_row(bed, None)]:
                lines.append(_line(_columns(row), _STYLES.get(row.category, "")))
                lines.append(_line(f"    {row.note}", ""))
        if len(shown) < len(beds):
            finished = sum(bed.is_finished for bed in beds)
            more = f"and {len(beds) - len(shown)} more beds; {finished} of {len(beds)} have finished"
            lines.append(_line(more, "dim"))
        return Group(*lines)


def _columns(row: _Row) -> str:
    return f"{row.bed:<14}{row.recording:<30.29}{row.minute:<9}{row.category:<17}{row.risk}"


def _line(text: str, style: str) -> Text:
    return Text(text, style, no_wrap=True, overflow="ellipsis")


def _concern(bed: DemoBed) -> tuple[bool, int]:
    ranks = [list(_STYLES).index(each.figo.category) for each in bed.assessments]
    return bed.is_finished, min(ranks, default=len(_STYLES))


def _flags(bed: DemoBed) -> list[str]:
    alerts = bed.progress.alerts if bed.progress else {}
    kinds = sorted(alerts, key=lambda kind: (list(PRIORITIES).index(alerts[kind]), kind))
    flags = [f"{alerts[kind].upper()} ALERT: {kind.replace('_', ' ')}." for kind in kinds]
    return list(filter(None, ["Ended." * bed.is_finished, bed.news, *flags]))


def _row(bed: DemoBed, assessment: Assessment | None) -> _Row:
    place, name = f"{bed.hospital.id} {bed.label}", printable(bed.labour.name)
    if assessment is None:
        return _Row(place, name, "", "", "", "No assessment yet.")
    probability = assessment.risk.probability
    return _Row(
        place,
        name if assessment.fetus_count == 1 else f"fetus {assessment.fetus} of {name}",
        f"{assessment.duration_s / 60:.0f}/{bed.labour.sample_count / SAMPLE_RATE_HZ / 60:.0f}",
        assessment.figo.category,
        "withheld" if probability is None else f"{probability:.0%}",
        " ".join([*_flags(bed), *assessment.figo.reasons[:1]]),
    )
