"""CloudWatch metrics, written as log lines so that they cost no network call."""

from aws_lambda_powertools.metrics import EphemeralMetrics, MetricUnit

from ctgcad.cloud.deployment import METRIC_NAMESPACE


def emit_counts(hospital_id: str, **counts: int) -> None:
    # A service name would become a second dimension, which the alarms do not have.
    metrics = EphemeralMetrics(namespace=METRIC_NAMESPACE, service="")
    metrics.add_dimension("hospital", hospital_id)
    for name, count in counts.items():
        metrics.add_metric(name, MetricUnit.Count, count)
    metrics.flush_metrics()
