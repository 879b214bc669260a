"""`ctgcad data`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from ctgcad import simulator
from ctgcad.errors import CtgError
from ctgcad.recording import MAX_DURATION_S
from ctgcad_cli.commands.convert import SUFFIXES, encode_recording, write_file
from ctgcad_cli.output import print_warning, printable
from ctgcad_cli.training_options import progress_bars

app = typer.Typer()


@app.callback()
def data() -> None:
    """Get traces: a public data set, or a simulated labour."""


@app.command()
def fetch(
    name: Annotated[str, typer.Argument(help="ctu-uhb.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="By default, a folder of that name here."),
    ] = None,
    url: Annotated[str | None, typer.Option(help="A mirror's folder, in place of PhysioNet's.")] = None,
) -> None:
    """Download a data set, checking every file. Run it again to resume."""
    from sagemaker_jobs.data import fetching

    if name != "ctu-uhb":
        raise CtgError(f"{name}: no such data set; there is ctu-uhb")
    folder = output or Path(name)
    with progress_bars() as progress:
        record_count, fetched_count = fetching.fetch_records(
            url or fetching.CTU_UHB_URL, folder, progress, print_warning
        )
    print(f"{printable(str(folder))}: {record_count} records; fetched {fetched_count} files")
    print(f"Credit: {fetching.CTU_UHB_CREDIT}")


@app.command()
def simulate(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help=f"A new file. Its ending sets the format: {', '.join(SUFFIXES.values())}."
        ),
    ],
    scenario: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(simulator.SCENARIOS)}.")
    ] = "normal",
    minutes: Annotated[
        int, typer.Option(metavar="N", min=1, max=MAX_DURATION_S // 60, help="The length of the trace.")
    ] = 60,
    seed: Annotated[int, typer.Option(metavar="N", help="The same number gives the same trace.")] = 0,
) -> None:
    """Write a simulated trace, to try the other commands on. It is no evidence of accuracy."""
    by_suffix = {suffix: kind for kind, suffix in SUFFIXES.items()}
    if file.suffix.lower() not in by_suffix:
        raise CtgError(f"{file}: the name must end in one of {', '.join(by_suffix)}")
    recording = simulator.simulate(scenario, duration_s=60 * minutes, seed=seed)
    contents = encode_recording(recording, by_suffix[file.suffix.lower()], file)
    for path in contents:
        if os.path.lexists(path):
            raise CtgError(f"{path}: exists already; choose another name, or delete it first")
    for path, content in contents.items():
        write_file(path, content)
    names = " and ".join(map(str, contents))
    print(
        printable(
            f"wrote {names}: a SIMULATED labour ({scenario}, {minutes} min, seed {seed}), not a patient's"
        )
    )
