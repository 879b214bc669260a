"""Calls one of a deployment's functions and waits for its answer."""

import json
import time
from typing import Any

import boto3
from botocore.config import Config

from ctgcad.errors import CtgError
from ctgcad_cli.output import print_warning

_LAMBDA_LIMIT_S = 900
_WAKING_LIMIT_S = 300
_WAKING_PAUSE_S = 15


class FunctionFailedError(CtgError):
    pass


def invoke(session: boto3.Session, function: str, event: dict[str, Any]) -> Any:
    client = session.client("lambda", config=Config(read_timeout=_LAMBDA_LIMIT_S + 10))
    payload = json.dumps(event, separators=(",", ":")).encode()
    deadline = time.monotonic() + _WAKING_LIMIT_S
    while True:
        try:
            response = client.invoke(FunctionName=function, Payload=payload)
            break
        except client.exceptions.ResourceNotReadyException:
            # Lambda removes the network interface of a function that has been idle for two weeks.
            if time.monotonic() > deadline:
                raise
            print_warning(f"{function} has been idle and is starting; this can take a few minutes")
            time.sleep(_WAKING_PAUSE_S)
    answer = json.load(response["Payload"])
    if "FunctionError" in response:
        raise FunctionFailedError(f"{function} failed: {answer.get('errorMessage', 'see its log')}")
    return answer
