"""`ctgcad data`."""

from pathlib import Path
from typing import Annotated

import typer

from ctgcad.errors import CtgError
from ctgcad_cli.output import print_warning, printable
from ctgcad_cli.training_options import progress_bars

app = typer.Typer()


@app.callback()
def data() -> None:
    """Public data sets to train and evaluate on."""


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
