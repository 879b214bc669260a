"""`ctgcad rebuild`."""

from itertools import groupby
from typing import Annotated

import typer

from ctgcad.errors import CtgError

app = typer.Typer()


@app.command()
def rebuild(
    hospital: Annotated[str | None, typer.Option(help="Only this hospital.")] = None,
    recording: Annotated[str | None, typer.Option(help="Only the recording with this id.")] = None,
) -> None:
    """Remake the clean archive from the raw bucket. The work is queued, and continues in AWS."""
    import boto3

    from ctgcad.cloud import object_keys
    from ctgcad.cloud.messages import merge_work, send_messages
    from ctgcad_cli.operations.queues import wait_until_short
    from ctgcad_cli.operations.resources import find_hospitals

    session = boto3.Session()
    s3, sqs = session.client("s3"), session.client("sqs")
    total_count = 0
    for resources in find_hospitals(session, hospital):
        prefix = (
            object_keys.hospital_prefix(resources.hospital_id)
            if recording is None
            else object_keys.recording_prefix(resources.hospital_id, recording)
        )
        pages = s3.get_paginator("list_objects_v2").paginate(Bucket=resources.raw_bucket, Prefix=prefix)
        keys = (entry["Key"] for page in pages for entry in page.get("Contents", []))
        count = 0
        for recording_id, group in groupby(keys, object_keys.recording_of_raw_key):
            its_keys = list(group)
            for work in merge_work(recording_id, its_keys, rebuild=True):
                wait_until_short(sqs, resources.denoise_queue_url)
                send_messages(sqs, resources.denoise_queue_url, [work])
            count += any(f"/{object_keys.FACT_NAME_PREFIX}" not in key for key in its_keys)
        print(f"{resources.hospital_id}: queued {count} recordings")
        total_count += count
    if recording is not None and not total_count:
        raise CtgError(f"the raw bucket holds no recording {recording}")
