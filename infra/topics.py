"""Encrypted SNS topics and their subscribers."""

import hashlib
from collections.abc import Mapping, Sequence

from aws_cdk import aws_kms as kms
from aws_cdk import aws_sns as sns
from constructs import Construct


def new_topic(
    scope: Construct, construct_id: str, name: str, key: kms.IKey, targets: Mapping[str, Sequence[str]]
) -> sns.Topic:
    """`targets` holds the addresses for each SNS protocol."""
    topic = sns.Topic(scope, construct_id, topic_name=name, master_key=key, enforce_ssl=True)
    for protocol, addresses in targets.items():
        for address in addresses:
            # Named by its address, so that a change to the list asks nobody else to confirm again.
            digest = hashlib.sha256(address.encode()).hexdigest()[:12]
            sns.CfnSubscription(
                topic, f"{protocol}{digest}", topic_arn=topic.topic_arn, protocol=protocol, endpoint=address
            )
    return topic
