"""`ctgcad move`."""

import json
import re
from typing import Annotated

import typer

from ctgcad.errors import CtgError

app = typer.Typer()


@app.command()
def move(
    recording: Annotated[
        str, typer.Argument(help="The recording's id, as in its address on the ward board.")
    ],
    hospital: Annotated[str, typer.Option(help="The hospital's id.")],
    from_patient: Annotated[str, typer.Option("--from", help="The pseudonym that it is filed under now.")],
    reason: Annotated[str, typer.Option(help="Kept in the audit log, so name a ticket and not the patient.")],
    to_patient: Annotated[str | None, typer.Option("--to", help="The right woman's pseudonym.")] = None,
    split_off: Annotated[bool, typer.Option("--split-off", help="Nobody knows whose it is.")] = False,
    start_s: Annotated[float, typer.Option(min=0, help="Only from this second of the trace.")] = 0,
    end_s: Annotated[float | None, typer.Option(min=0, help="Only until this second of the trace.")] = None,
) -> None:
    """Give a trace that is filed under the wrong woman, or a stretch of it, to the right one."""
    import boto3

    from ctgcad.cloud.fields import PSEUDONYM_PATTERN
    from ctgcad_cli.operations.invoking import invoke
    from ctgcad_cli.operations.resources import find_hospital

    for name, value in (("RECORDING", recording), ("--from", from_patient), ("--to", to_patient)):
        if value is not None and not re.fullmatch(PSEUDONYM_PATTERN, value):
            raise CtgError(f"{name} must be 32 hexadecimal digits, never a name or record number")
    if split_off == (to_patient is not None):
        raise CtgError("give either --to or --split-off")
    session = boto3.Session()
    function = find_hospital(session, hospital).api_function
    actor = session.client("sts").get_caller_identity()["Arn"]
    body = {"from_patient": from_patient, "to_patient": to_patient, "start_s": start_s, "end_s": end_s}
    request = {"actor": actor, "recording_id": recording, "body": body | {"reason": reason}}
    response = invoke(session, function, {"move": request})
    answer = json.loads(response["body"])
    if response["statusCode"] != 200:
        raise CtgError(f"nothing was moved: {answer['message']}")
    print(f"Moved to {answer['patient']}. The labours are now:")
    for each in answer["recordings"]:
        place = f"bed {each['bed']}" if each["bed"] else "no bed"
        print(f"{each['recording_id']}: patient {each['patient']}, {place}, {each['duration_s']:g} s")
