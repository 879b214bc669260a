"""`ctgcad staff`."""

import json
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ctgcad.errors import CtgError
from ctgcad_cli.output import printable

app = typer.Typer(help="Manage who may open a hospital's ward board, and read its audit log.")

Hospital = Annotated[str, typer.Option(help="The hospital's id.")]
Username = Annotated[str, typer.Argument(help="Letters, digits and . _ @ -; any case.")]


@app.command()
def add(
    username: Username,
    hospital: Hospital,
    name: Annotated[str, typer.Option(help="Shown beside the alerts that they acknowledge.")],
    display: Annotated[
        bool, typer.Option("--display", help="For a shared screen: read-only, and signed in for 30 days.")
    ] = False,
) -> None:
    """Add an account, and print its temporary password."""
    role = "display" if display else "clinician"
    _print_password(_connect(hospital)("add", username=username.lower(), name=name, role=role))


@app.command()
def reset(username: Username, hospital: Hospital) -> None:
    """Unlock an account, end its sessions, and print a new temporary password."""
    _print_password(_connect(hospital)("reset", username=username.lower()))


@app.command()
def remove(username: Username, hospital: Hospital) -> None:
    """Remove an account and end its sessions. What it did stays in the audit log."""
    _connect(hospital)("remove", username=username.lower())
    print(f"Removed {username.lower()}.")


@app.command("list")
def list_accounts(hospital: Hospital) -> None:
    """List the accounts."""
    rows = [("USERNAME", "ROLE", "STATUS", "LAST SIGN-IN", "NAME")]
    for account in _connect(hospital)("list")["accounts"]:
        signed_in = (account["signed_in_at"] or "never").partition("T")[0]
        rows.append((account["username"], account["role"], account["status"], signed_in, account["name"]))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable("  ".join(map(str.ljust, row, widths)).rstrip()))


@app.command()
def audit(
    hospital: Hospital,
    days: Annotated[float, typer.Option(help="How far back to go.")] = 7,
    about: Annotated[
        str | None, typer.Option(metavar="ID", help="Only entries that name this recording or pseudonym.")
    ] = None,
) -> None:
    """Print who saw and changed what, a line of JSON each, the oldest first."""
    ask, after = _connect(hospital), 0
    while True:
        page = ask("audit", days=days, about=about, after=after)
        for entry in page["entries"]:
            print(json.dumps(entry))
        if not page["has_more"]:
            return
        after = page["entries"][-1]["entry_id"]


def _connect(hospital: str) -> Callable[..., dict[str, Any]]:
    import boto3

    from ctgcad_cli.operations.invoking import invoke
    from ctgcad_cli.operations.resources import find_hospital

    session = boto3.Session()
    function = find_hospital(session, hospital).api_function
    actor = session.client("sts").get_caller_identity()["Arn"]

    def ask(action: str, **fields: object) -> dict[str, Any]:
        request = {"format_version": 1, "action": action, "actor": actor, **fields}
        answer: dict[str, Any] = invoke(session, function, {"staff": request})
        if "refused_because" in answer:
            raise CtgError(answer["refused_because"].removeprefix(f"{action}."))
        return answer

    return ask


def _print_password(answer: dict[str, Any]) -> None:
    print(answer["temporary_password"])
    note = f"This password works for {answer['lasts_days']} days, and must be changed at the first sign-in."
    typer.echo(note, err=True)
