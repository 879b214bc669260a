"""Reads an S3 object that may not be there."""

from typing import TYPE_CHECKING

from botocore.exceptions import ClientError

if TYPE_CHECKING:
    from mypy_boto3_s3 import S3Client
    from mypy_boto3_s3.type_defs import GetObjectOutputTypeDef


def read_if_present(s3: "S3Client", bucket: str, key: str) -> bytes | None:
    found = get_if_present(s3, bucket, key)
    return None if found is None else found["Body"].read()


def get_if_present(s3: "S3Client", bucket: str, key: str) -> "GetObjectOutputTypeDef | None":
    try:
        return s3.get_object(Bucket=bucket, Key=key)
    except ClientError as error:
        code = error.response["Error"]["Code"]
        # To a role that may list only its own prefix, S3 reports a missing object as AccessDenied.
        if code == "NoSuchKey" or (code == "AccessDenied" and not _is_listed(s3, bucket, key)):
            return None
        raise


def _is_listed(s3: "S3Client", bucket: str, key: str) -> bool:
    listed = s3.list_objects_v2(Bucket=bucket, Prefix=key, MaxKeys=1)
    return any(entry["Key"] == key for entry in listed.get("Contents", []))
