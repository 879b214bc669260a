"""What the stores hold and the API says at one moment, kept so that tests can look at it later."""

import base64
import json
import re
from dataclasses import dataclass

import numpy as np
from psycopg import sql

# Quarantined records are kept in base64.
_BASE64 = re.compile(rb"[A-Za-z0-9+/]{100,}={0,2}")


@dataclass(frozen=True)
class ApiView:
    recordings: dict
    """By id: the answer of each of its routes."""
    alerts: list
    beds: dict

    def of(self, labour):
        """Fails if her trace has become two recordings."""
        (found,) = (each for each in self.recordings.values() if each["recording"]["bed"] == labour.bed)
        return found

    def pathological_alerts(self, labour):
        return [each for each in self.alerts if (each["bed"], each["kind"]) == (labour.bed, "pathological")]


def view_api(cloud):
    listed = cloud.ask("GET", "/v1/recordings")["recordings"]
    recordings = {each["recording_id"]: _view_recording(cloud, each["recording_id"]) for each in listed}
    return ApiView(recordings, cloud.ask("GET", "/v1/alerts")["alerts"], cloud.ask("GET", "/v1/beds"))


def _view_recording(cloud, recording_id):
    path = f"/v1/recordings/{recording_id}"
    found = cloud.ask("GET", path)
    return found | {
        "latest": cloud.ask("GET", f"{path}/assessments"),
        "trend": cloud.ask("GET", f"{path}/trend"),
        "fhir": cloud.call_api("GET", f"{path}/fhir").status_code,
        "samples": _samples(cloud.ask("GET", f"{path}/trace?start_s=0")),
    }


def _samples(trace):
    """As recorded, whatever the reading makes of them; 0 is no signal."""
    (fetus,) = trace["fetuses"]
    fhr = sum(_values(series) for series in (fetus["fhr"], fetus["rejected"]) if series)
    return {"fhr": fhr.tolist(), "uc": _values(trace["uc"]).tolist()}


def _values(series):
    return np.nan_to_num(np.array(series["values"], dtype=float))


def list_versions(cloud):
    """The bucket, key and version of every object, old versions included."""
    s3 = cloud.client("s3")
    return {
        (bucket["Name"], each["Key"], each["VersionId"])
        for bucket in s3.list_buckets()["Buckets"]
        for page in s3.get_paginator("list_object_versions").paginate(Bucket=bucket["Name"])
        for each in page.get("Versions", [])
    }


def read_buckets(cloud):
    get = cloud.client("s3").get_object
    return {
        (bucket, key, version): get(Bucket=bucket, Key=key, VersionId=version)["Body"].read()
        for bucket, key, version in list_versions(cloud)
    }


def read_tables(cloud):
    """Every row of every table, as text."""
    with cloud.postgres.connect_as_superuser() as connection:
        tables = connection.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'").fetchall()
        select = sql.SQL("SELECT to_jsonb(t)::text FROM {} t")
        return {
            table: [row for (row,) in connection.execute(select.format(sql.Identifier(table)))]
            for (table,) in tables
        }


def objects_naming(objects, names):
    def text_of(key, body):
        return b" ".join(
            [key.encode(), body, *(base64.b64decode(run + b"==") for run in _BASE64.findall(body))]
        )

    return {
        (bucket, key, version)
        for (bucket, key, version), body in objects.items()
        if any(name.encode() in text_of(key, body) for name in names)
    }


def tables_naming(tables, names):
    return {table for table, rows in tables.items() if any(name in row for row in rows for name in names)}


def read_folder(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def subscribe_pager(cloud):
    """Returns a function that gives every alert published so far."""
    sqs, pages = cloud.client("sqs"), []
    url = sqs.create_queue(QueueName="pager")["QueueUrl"]
    arn = sqs.get_queue_attributes(QueueUrl=url, AttributeNames=["QueueArn"])["Attributes"]["QueueArn"]
    cloud.client("sns").subscribe(TopicArn=cloud.resources["alert_topic_arn"], Protocol="sqs", Endpoint=arn)

    def receive():
        pages.extend(json.loads(json.loads(body)["Message"]) for body in cloud.take_messages(url))
        return list(pages)

    return receive
