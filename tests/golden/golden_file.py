"""Reads the golden file and compares with it. Run as a module (`make golden`), it rewrites the file."""

import json
import math
from pathlib import Path

from tests.golden.figures import MOMENTS, tabulate
from tests.golden.labours import LABOURS

PATH = Path(__file__).with_name("golden.json")
COLUMNS = [f"minutes {start} to {end}" for start, end in MOMENTS]

# Another processor adds in another order, which moves the sixth digit of a float32. The file keeps five.
_RELATIVE_TOLERANCE = 2e-4
_ABSOLUTE_TOLERANCE = 1e-4
# The product rounds these to a step, and a value at the edge may fall either way.
_STEPS = {
    "baseline_bpm": 0.1,
    "measures.variability_bpm": 0.1,
    "measures.stv_ms": 0.01,
    "risk.probability": 0.001,
    "risk.first_factor_log_odds": 0.01,
}


def load():
    return json.loads(PATH.read_text(encoding="utf-8"))["labours"]


def differences(golden, today):
    """A line for each figure of one labour that has moved."""
    absent = [None] * len(COLUMNS)
    return [
        f"{name}, {column}: was {was}, is {now}"
        for name in sorted(golden.keys() | today.keys())
        for column, was, now in zip(COLUMNS, golden.get(name, absent), today.get(name, absent), strict=True)
        if not _agree(name, was, now)
    ]


def _agree(name, was, now):
    if not (isinstance(was, float) and isinstance(now, float)):
        return was == now
    step = 0.1 if name.endswith(".mean_amplitude") else _STEPS.get(name.rpartition(": ")[2], 0)
    return math.isclose(was, now, rel_tol=_RELATIVE_TOLERANCE, abs_tol=step + _ABSOLUTE_TOLERANCE)


def rewrite():
    """A row to a line, so that `git diff` shows what moved."""
    tables = []
    for name, make in LABOURS.items():
        rows = (f"  {json.dumps(figure)}: {json.dumps(row)}" for figure, row in tabulate(make()).items())
        tables.append(f"{json.dumps(name)}: {{\n" + ",\n".join(rows) + "\n}")
    about = (
        "Today's answers on simulated labours, written by `make golden`. They are no evidence of accuracy."
    )
    head = f'{{\n"about": {json.dumps(about)},\n"columns": {json.dumps(COLUMNS)},\n"labours": {{\n'
    PATH.write_text(head + ",\n".join(tables) + "\n}}\n", encoding="utf-8")


if __name__ == "__main__":
    rewrite()
