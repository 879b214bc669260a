"""Sends raised alerts to the hospital's SNS topic."""

import json
from dataclasses import asdict

from ctgcad.assessment import NOTICE
from ctgcad.cloud.database import Connection
from ctgcad.cloud.database.alerts import Notification, claim_unpublished
from lambdas.shared.runtime import DatabaseEnvironment, Runtime


class AlertingEnvironment(DatabaseEnvironment):
    alert_topic_arn: str


def publish_alerts(runtime: Runtime[AlertingEnvironment], connection: Connection) -> None:
    """An alert counts as sent only once SNS has taken it, so a crash repeats one and never loses it."""
    while True:
        with connection.transaction():
            alert = claim_unpublished(connection)
            if alert is None:
                return
            about = alert.kind.replace("_", " ")
            runtime.sns.publish(
                TopicArn=runtime.env.alert_topic_arn,
                Subject=f"ctgcad {runtime.env.hospital_id}: {about} ({alert.priority})",
                Message=_message(runtime.env.hospital_id, alert),
                MessageStructure="json",
                MessageAttributes={
                    "kind": {"DataType": "String", "StringValue": alert.kind},
                    "priority": {"DataType": "String", "StringValue": alert.priority},
                },
            )


def _message(hospital_id: str, alert: Notification) -> str:
    """Words for people, and JSON for every other kind of subscriber."""
    place = f"{hospital_id}, bed {alert.bed}" if alert.bed else hospital_id
    lead = f"{'SIMULATED. ' if alert.is_simulated else ''}{alert.priority.upper()}."
    words = f"{lead} {place}: {alert.text} {NOTICE}"
    fields = {"format_version": 1, "hospital_id": hospital_id, **asdict(alert), "notice": NOTICE}
    fields.update(raised_at=alert.raised_at.isoformat())
    return json.dumps({"default": json.dumps(fields, default=str), "email": words, "sms": words})
