"""`ctgcad replay` of every labour, as a whole command."""

import subprocess
import time
from collections.abc import Iterable

from benchmarks.data_sets import find_data_set
from benchmarks.measuring import Row, children_cpu_s
from ctgcad_cli.local.host.processes import ctgcad_command

_TARGET_S = 40


def measure() -> Iterable[Row]:
    files = [str(path) for path in sorted(find_data_set("ctu-uhb").glob("*.hea"))]
    before_s, start_s = children_cpu_s(), time.monotonic()
    subprocess.run(ctgcad_command("replay", "--json", *files), stdout=subprocess.DEVNULL, check=True)
    cpu_s, duration_s = children_cpu_s() - before_s, time.monotonic() - start_s
    yield Row(
        f"`ctgcad replay` of {len(files)} labours",
        f"{cpu_s:.0f} s of CPU",
        "",
        f"{duration_s:.0f} s",
        f"{_TARGET_S} s",
        duration_s <= _TARGET_S,
        "",
    )
