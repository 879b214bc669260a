"""Sends raised alerts to the hospital's SNS topic, and alerts and readings to its agent's feed."""

import json
from dataclasses import asdict

from ctgcad.assessment import NOTICE
from ctgcad.cloud.database import Connection, agents
from ctgcad.cloud.database.alerts import Notification, claim_unpublished
from ctgcad.cloud.labours import notices
from lambdas.shared.runtime import DatabaseEnvironment, Runtime

# The rest go with the next assessment.
_MOST_FED_AT_ONCE = 100


class AlertingEnvironment(DatabaseEnvironment):
    alert_topic_arn: str
    feed_queue_url: str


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


def feed_hospital(
    runtime: Runtime[AlertingEnvironment], connection: Connection, labour_id: str | None = None
) -> None:
    """Every alert that has changed, and this labour's reading if one is due. A crash only repeats one."""
    request = agents.load_feed_request(connection)
    if request is None:
        notices.skip_cleared_alerts(connection)
        return
    for alert in notices.list_alert_notices(connection, _MOST_FED_AT_ONCE):
        runtime.sqs.send_message(QueueUrl=runtime.env.feed_queue_url, MessageBody=alert.model_dump_json())
        notices.mark_alert_fed(connection, alert)
    readings = notices.list_reading_notices(connection, labour_id, request) if labour_id else []
    for reading in readings:
        runtime.sqs.send_message(QueueUrl=runtime.env.feed_queue_url, MessageBody=reading.model_dump_json())
    if readings:
        notices.mark_reading_fed(connection, readings[0])


def _message(hospital_id: str, alert: Notification) -> str:
    """Words for people, and JSON for every other kind of subscriber."""
    place = f"{hospital_id}, bed {alert.bed}" if alert.bed else hospital_id
    place += f" at {alert.station}" if alert.station else ""
    place += f" (moved from {alert.moved_from_bed})" if alert.moved_from_bed else ""
    lead = f"{'SIMULATED. ' if alert.is_simulated else ''}{alert.priority.upper()}."
    words = f"{lead} {place}: {alert.text} {NOTICE}"
    fields = {"format_version": 1, "hospital_id": hospital_id, **asdict(alert), "notice": NOTICE}
    fields.update(raised_at=alert.raised_at.isoformat())
    return json.dumps({"default": json.dumps(fields, default=str), "email": words, "sms": words})
