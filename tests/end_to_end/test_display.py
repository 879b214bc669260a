"""The demo's table, as a terminal gets it."""

from types import SimpleNamespace

from rich.text import Text

from ctgcad.assessing import assess_fetuses
from ctgcad.simulator import simulate
from ctgcad_cli.demo.display import Display


def bed(label, name, assessments, alerts=None):
    return SimpleNamespace(
        hospital=SimpleNamespace(id="north"),
        label=label,
        labour=SimpleNamespace(name=name, sample_count=9600),
        progress=SimpleNamespace(alerts=alerts or {}),
        news="",
        assessments=assessments,
        is_finished=False,
    )


def test_a_small_terminal_shows_the_worst_bed_first_and_file_names_as_text(monkeypatch, capsys):
    terminal = {
        "TTY_COMPATIBLE": "1",
        "TTY_INTERACTIVE": "1",
        "TERM": "xterm",
        "COLUMNS": "80",
        "LINES": "24",
    }
    for name, value in terminal.items():
        monkeypatch.setenv(name, value)
    well, ill = (assess_fetuses(simulate(each, duration_s=2400)) for each in ("normal", "bradycardia"))
    beds = [bed(str(number), "calm", well) for number in range(1, 30)]
    beds.append(bed("30", "[red]\x1b[2Jname", ill, alerts={"high_risk": "review", "pathological": "urgent"}))

    with Display() as display:
        display.show(beds)
        lines = Text.from_ansi(capsys.readouterr().err).plain.strip().splitlines()

    assert lines[1].split()[:5] == ["north", "30", r"[red]\x1b[2Jname", "40/40", "pathological"]
    assert lines[2].strip().startswith("URGENT ALERT: pathological. REVIEW ALERT: high risk.")
    assert lines[-1] == "and 24 more beds; 0 of 30 have finished"
    assert max(map(len, lines)) <= 80
