"""The arguments that `analyze` and `replay` share."""

from pathlib import Path
from typing import Annotated, TypeAlias

import typer

Files: TypeAlias = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", readable=False, help="Recordings; a WFDB record by its .hea."),
]
ModelFolder: TypeAlias = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A model folder, in place of the bundled one.")
]
ProfileFile: TypeAlias = Annotated[
    Path | None, typer.Option(metavar="TOML", help="Settings that say how to read the files.")
]
GuidelineChoice: TypeAlias = Annotated[
    str | None, typer.Option(metavar="NAME", help="Also classify by figo, nice, nice-2022 or nichd.")
]
