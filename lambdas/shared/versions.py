"""Deleting permanently from a versioned bucket, where a plain delete only hides an object."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mypy_boto3_s3 import S3Client

_KEYS_PER_DELETE = 1000


@dataclass(frozen=True)
class Version:
    key: str
    version_id: str
    is_latest: bool
    is_delete_marker: bool


class NotDeletedError(Exception):
    """S3 refused some of the versions."""


def list_versions(s3: "S3Client", bucket: str, prefix: str) -> list[Version]:
    versions = []
    for page in s3.get_paginator("list_object_versions").paginate(Bucket=bucket, Prefix=prefix):
        versions += [
            Version(v["Key"], v["VersionId"], v["IsLatest"], False) for v in page.get("Versions", [])
        ]
        versions += [
            Version(v["Key"], v["VersionId"], v["IsLatest"], True) for v in page.get("DeleteMarkers", [])
        ]
    return versions


def delete_versions(s3: "S3Client", bucket: str, versions: Sequence[Version]) -> int:
    """Returns how many there were."""
    for start in range(0, len(versions), _KEYS_PER_DELETE):
        some = versions[start : start + _KEYS_PER_DELETE]
        answer = s3.delete_objects(
            Bucket=bucket,
            Delete={"Objects": [{"Key": v.key, "VersionId": v.version_id} for v in some], "Quiet": True},
        )
        if answer.get("Errors"):
            raise NotDeletedError
    return len(versions)
