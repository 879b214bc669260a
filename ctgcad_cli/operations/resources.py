"""Finds a deployment's resources in the AWS account and region of the caller's credentials."""

import boto3
from pydantic import ValidationError

from ctgcad.cloud.deployment import HOSPITAL_PARAMETER_PATH, HospitalResources
from ctgcad.errors import CtgError, describe_invalid


def find_hospitals(session: boto3.Session, hospital_id: str | None = None) -> list[HospitalResources]:
    """Every deployed hospital, or just the one named."""
    pages = (
        session.client("ssm").get_paginator("get_parameters_by_path").paginate(Path=HOSPITAL_PARAMETER_PATH)
    )
    deployed = {
        parameter["Name"].rpartition("/")[2]: parameter["Value"]
        for page in pages
        for parameter in page["Parameters"]
    }
    if not deployed:
        raise CtgError(f"ctgcad is not deployed in this account in {session.region_name}")
    if hospital_id is not None and hospital_id not in deployed:
        raise CtgError(
            f"no hospital {hospital_id!r}; the deployed hospitals are {', '.join(sorted(deployed))}"
        )
    return [_parse(name, deployed[name]) for name in ([hospital_id] if hospital_id else sorted(deployed))]


def find_hospital(session: boto3.Session, hospital_id: str) -> HospitalResources:
    return find_hospitals(session, hospital_id)[0]


def _parse(hospital_id: str, value: str) -> HospitalResources:
    try:
        return HospitalResources.model_validate_json(value)
    except ValidationError as error:
        raise CtgError(f"{HOSPITAL_PARAMETER_PATH}/{hospital_id}: {describe_invalid(error)}") from None
