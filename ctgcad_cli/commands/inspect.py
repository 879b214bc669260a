"""`ctgcad inspect`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ctgcad.errors import CtgError
from ctgcad_cli.output import EXIT_BAD_INPUT, print_error, printable

if TYPE_CHECKING:
    from ctgcad.formats import Profile
    from ctgcad.formats.source import ParsedFile

app = typer.Typer()

_SCHEMA_VERSION = 1
_WHAT_IS_SENT = {
    "samples": "leaves the hospital",
    "label": "leaves the hospital, as the bed's label",
    "pseudonym": "stays; only a keyed pseudonym leaves",
    None: "stays",
}


@app.command()
def inspect(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", readable=False, help="Recordings; a WFDB record by its .hea."),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON for each file.")] = False,
    profile: Annotated[
        Path | None, typer.Option(metavar="TOML", help="Settings that say how to read the files.")
    ] = None,
) -> None:
    """Show how a file is understood, and which of its columns the agent would send."""
    from ctgcad.formats import Profile, load_profile
    from ctgcad.formats.files import read_source

    settings, has_failed = load_profile(profile) or Profile(), False
    for file in files:
        try:
            account = _describe(file, read_source(file, settings), settings)
        except CtgError as error:
            print_error(str(error))
            has_failed = True
            continue
        print(json.dumps(account) if as_json else "\n".join(map(printable, _as_lines(account))), flush=True)
    if has_failed:
        raise typer.Exit(EXIT_BAD_INPUT)


def _describe(file: Path, source: "ParsedFile", profile: "Profile") -> dict[str, Any]:
    import numpy as np

    from ctgcad.recording import CHANNELS

    recording = source.recording
    leaves_as = dict.fromkeys(CHANNELS, "samples") | {"patient": "pseudonym"}
    leaves_as |= {"bed": "label"} if profile.bed else {}
    uses = {position: use for use, positions in source.uses.items() for position in positions}
    signals = {}
    for channel in CHANNELS:
        if channel in source.uses:
            values = recording.channel(channel)[~np.isnan(recording.channel(channel))]
            levels: list[Any] = (
                np.percentile(values, [0, 50, 100]).round(2).tolist() if len(values) else [None] * 3
            )
            signals[channel] = {"signal_fraction": round(len(values) / recording.sample_count, 4)}
            signals[channel] |= dict(zip(("lowest", "median", "highest"), levels, strict=True))
    return {
        "schema_version": _SCHEMA_VERSION,
        "file": str(file),
        "understood_as": {name.replace(" ", "_"): fact for name, fact in source.facts.items()},
        "start_time": recording.start_time and recording.start_time.isoformat(" "),
        "duration_s": recording.end_s,
        "columns": [
            {"name": name, "use": uses.get(at), "leaves_as": leaves_as.get(uses.get(at, ""))}
            for at, name in enumerate(source.names)
        ],
        "title_fields": [
            {"name": label, "use": use, "leaves_as": leaves_as.get(use)}
            for use, label in source.titles.items()
        ],
        "channels": signals,
        "warnings": list(recording.warnings),
    }


def _as_lines(account: dict[str, Any]) -> list[str]:
    minutes, seconds = divmod(account["duration_s"], 60)
    facts = account["understood_as"] | {
        "start": account["start_time"] or "unknown",
        "length": f"{minutes:.0f} min {seconds:g} s",
    }
    table = [("column", "name", "read as", "with the agent")]
    numbered = [*enumerate(account["columns"], 1), *(("title", field) for field in account["title_fields"])]
    for place, column in numbered:
        use = column["use"] or "not used"
        if signal := account["channels"].get(use):
            use += f", signal {signal['signal_fraction']:.0%}"
            use += f", {signal['lowest']:g} to {signal['highest']:g}" if signal["median"] is not None else ""
        table.append((str(place), printable(column["name"])[:40], use, _WHAT_IS_SENT[column["leaves_as"]]))
    widths = [max(map(len, cells)) for cells in zip(*table, strict=True)]
    return [
        account["file"],
        *(f"  {name.replace('_', ' '):<14}{fact}" for name, fact in facts.items()),
        "",
        *(f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in table),
        "  All other text in the file stays in the hospital.",
        *(f"  warning: {warning}" for warning in account["warnings"]),
        "",
    ]
