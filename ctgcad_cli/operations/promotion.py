"""Changes the model that a hospital serves, by updating one parameter of its stack.

CloudFormation thus stays the endpoint's only owner: it swaps the model without downtime, undoes a
swap that fails, and keeps the parameter's value through every later `cdk deploy`.
"""

import uuid
from dataclasses import dataclass

import boto3
from botocore.exceptions import WaiterError

from ctgcad.cloud import registry
from ctgcad.cloud.deployment import HospitalResources
from ctgcad.errors import CtgError

_REMEMBERED_VERSIONS = 50
_SETTLED = ("CREATE_COMPLETE", "UPDATE_COMPLETE", "UPDATE_ROLLBACK_COMPLETE", "IMPORT_COMPLETE")
_POLL_INTERVAL_S = 15
_MAX_WAIT_S = 3600


class PromotionFailedError(Exception):
    pass


@dataclass(frozen=True)
class Serving:
    """What a hospital's stack says now."""

    hospital: HospitalResources
    versions: list[str]
    """The one served, then those before it."""
    stack_status: str
    parameter_names: list[str]

    @property
    def is_settled(self) -> bool:
        return self.stack_status in _SETTLED


def read_serving(session: boto3.Session, hospital: HospitalResources) -> Serving:
    stack = session.client("cloudformation").describe_stacks(StackName=hospital.endpoint_stack)["Stacks"][0]
    values = {item["ParameterKey"]: item["ParameterValue"] for item in stack.get("Parameters", [])}
    if registry.SERVED_MODELS_PARAMETER not in values:
        raise CtgError(f"{hospital.endpoint_stack} has no parameter {registry.SERVED_MODELS_PARAMETER}")
    versions = values[registry.SERVED_MODELS_PARAMETER].split(",")
    return Serving(hospital, versions, stack["StackStatus"], list(values))


def start_change(session: boto3.Session, serving: Serving, versions: list[str]) -> str:
    """Start serving the first of `versions`. Returns the token that marks this update's events."""
    stack = serving.hospital.endpoint_stack
    if not serving.is_settled:
        raise CtgError(f"{stack} is {serving.stack_status}; try again when that has finished")
    if versions[0] != registry.BUNDLED:
        registry.find_model(session.client("sagemaker"), versions[0]).require_approval()
    token = f"ctgcad-model-{uuid.uuid4()}"
    session.client("cloudformation").update_stack(
        StackName=stack,
        UsePreviousTemplate=True,
        Parameters=[
            {"ParameterKey": name, "ParameterValue": ",".join(versions[:_REMEMBERED_VERSIONS])}
            if name == registry.SERVED_MODELS_PARAMETER
            else {"ParameterKey": name, "UsePreviousValue": True}
            for name in serving.parameter_names
        ],
        Capabilities=["CAPABILITY_IAM", "CAPABILITY_NAMED_IAM"],
        ClientRequestToken=token,
    )
    return token


def wait_for_change(session: boto3.Session, serving: Serving, token: str) -> None:
    cloudformation, stack = session.client("cloudformation"), serving.hospital.endpoint_stack
    try:
        cloudformation.get_waiter("stack_update_complete").wait(
            StackName=stack,
            WaiterConfig={"Delay": _POLL_INTERVAL_S, "MaxAttempts": _MAX_WAIT_S // _POLL_INTERVAL_S},
        )
    except WaiterError as error:
        # Newest first, and the earliest failure is the cause of the others.
        failures = [
            f"{event['LogicalResourceId']}: {event.get('ResourceStatusReason')}"
            for event in cloudformation.describe_stack_events(StackName=stack)["StackEvents"]
            if event.get("ClientRequestToken") == token and event["ResourceStatus"].endswith("FAILED")
        ]
        cause = failures[-1] if failures else str(error)
        raise PromotionFailedError(f"the update of {stack} did not complete: {cause}") from None
