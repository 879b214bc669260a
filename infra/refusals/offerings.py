"""What a region or a service does not offer."""

import re
from functools import cache

from botocore.loaders import Loader
from botocore.model import ServiceModel, StringShape

# From CloudFormation's schemas for each region, against which a test checks it.
LACKING_TYPES = {
    "ap-east-2": "AWS::SageMaker::ModelPackageGroup",
    "ap-south-2": "AWS::SageMaker::ModelPackageGroup",
    "ap-southeast-4": "AWS::SageMaker::ModelPackageGroup",
    "ap-southeast-6": "AWS::SageMaker::ModelPackageGroup",
    "me-central-1": "AWS::SageMaker::Endpoint",
}
_RESERVED_ASNS = {"ap-northeast-1": 10124, "ap-southeast-1": 17943, "eu-west-1": 9059, "us-east-1": 7224}
_INSTANCE_SHAPES = {
    "endpoints": "ProductionVariantInstanceType",
    "processing jobs": "ProcessingInstanceType",
    "training jobs": "TrainingInstanceType",
}


def check_region(region: str) -> str:
    if region.startswith("cn-"):
        raise ValueError("the China regions have no Site-to-Site VPN")
    if region in LACKING_TYPES:
        raise ValueError(f"CloudFormation has no {LACKING_TYPES[region]} in {region}")
    return region


def check_asn(asn: int | None, region: str) -> None:
    if asn is not None and asn == _RESERVED_ASNS.get(region):
        raise ValueError(f"AWS keeps {asn} for itself in {region}")


def check_instance_type(instance_type: str, *uses: str) -> None:
    for use in uses:
        offered = _instance_types()[use]
        if instance_type not in offered:
            family = instance_type.rpartition(".")[0] + "."
            alike = ", ".join(each for each in offered if each.startswith(family))
            raise ValueError(f"SageMaker has no {instance_type} for {use}" + (alike and f"; it has {alike}"))


def check_schedule(expression: str) -> None:
    if rate := re.fullmatch(r"rate\(([1-9]\d*) (?:minute|hour|day)(s?)\)", expression):
        if (rate[1] == "1") != bool(rate[2]):
            return
    elif cron := re.fullmatch(r"cron\((.*)\)", expression):
        fields = cron[1].split()
        if len(fields) == 6 and (fields[2] == "?") != (fields[4] == "?") and _are_in_range(fields):
            return
    raise ValueError(
        "EventBridge takes rate(1 day), rate(30 days), or cron() with six fields, "
        "in which either the day of the month or the day of the week is ?"
    )


def _are_in_range(fields: list[str]) -> bool:
    limits = ((0, 59), (0, 23), (1, 31), (1, 12), (1, 7), (1970, 2199))
    return all(
        low <= int(number) <= high
        for field, (low, high) in zip(fields, limits, strict=True)
        # What follows a slash is a step.
        for number in re.findall(r"\d+", re.sub(r"(^0)?/\d+", "", field))
    )


@cache
def _instance_types() -> dict[str, list[str]]:
    # Not through a session, which fails if AWS_PROFILE names no profile.
    model = ServiceModel(Loader().load_service_model("sagemaker", "service-2"))
    shapes = {use: model.shape_for(name) for use, name in _INSTANCE_SHAPES.items()}
    return {use: shape.enum for use, shape in shapes.items() if isinstance(shape, StringShape)}
