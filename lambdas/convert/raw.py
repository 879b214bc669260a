"""Writes to the raw bucket, where nothing is ever overwritten."""

from botocore.exceptions import ClientError

from ctgcad.cloud import object_keys
from ctgcad.cloud.wire import Chunk
from lambdas.shared.runtime import HospitalEnvironment, Runtime


class ConvertEnvironment(HospitalEnvironment):
    stream_arn: str
    inbox_bucket: str
    raw_bucket: str
    quarantine_bucket: str
    denoise_queue_url: str


def store_chunk(runtime: Runtime[ConvertEnvironment], chunk: Chunk, data: bytes) -> str:
    """Returns the key of the chunk, whose encoded form is `data`."""
    key = object_keys.raw_key(runtime.env.hospital_id, chunk, data)
    put_once(runtime, runtime.env.raw_bucket, key, data)
    return key


def put_once(runtime: Runtime[ConvertEnvironment], bucket: str, key: str, body: bytes) -> None:
    try:
        runtime.s3.put_object(Bucket=bucket, Key=key, Body=body, IfNoneMatch="*")
    except ClientError as error:
        if error.response["Error"]["Code"] != "PreconditionFailed":
            raise
