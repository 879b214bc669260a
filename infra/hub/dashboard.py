"""One dashboard. Its graphs search for their metrics, so a new hospital appears by itself."""

from aws_cdk import Duration
from aws_cdk import aws_cloudwatch as cloudwatch
from constructs import Construct

from ctgcad.cloud.deployment import METRIC_NAMESPACE

_OURS = f"{METRIC_NAMESPACE},hospital"
_STREAMS = "AWS/Kinesis,StreamName"
_QUEUES = "AWS/SQS,QueueName"
_FUNCTIONS = "AWS/Lambda,FunctionName"
_ENDPOINTS = "AWS/SageMaker,EndpointName,VariantName"
_DATABASE = "AWS/RDS,DBClusterIdentifier"

# A title, the namespace with its dimensions, the metric and its statistic.
_GRAPHS = (
    ("Agent heartbeats", _OURS, "Heartbeats", "Sum"),
    ("Records waiting in agents", _OURS, "AgentBacklog", "Maximum"),
    ("Files that agents cannot read", _OURS, "UnreadableFiles", "Maximum"),
    ("Stream records", _STREAMS, "IncomingRecords", "Sum"),
    ("Stream lag, ms", _FUNCTIONS, "IteratorAge", "Maximum"),
    ("Records set aside", _OURS, "QuarantinedRecords", "Sum"),
    ("Oldest queued message, s", _QUEUES, "ApproximateAgeOfOldestMessage", "Maximum"),
    ("Function errors", _FUNCTIONS, "Errors", "Sum"),
    ("Function throttles", _FUNCTIONS, "Throttles", "Sum"),
    ("Endpoint calls", _ENDPOINTS, "Invocations", "Sum"),
    ("Endpoint latency p99, microseconds", _ENDPOINTS, "ModelLatency", "p99"),
    ("Assessments made without the model", _OURS, "EndpointFailures", "Sum"),
    ("Database capacity used, %", _DATABASE, "ACUUtilization", "Maximum"),
    ("Database connections", _DATABASE, "DatabaseConnections", "Maximum"),
    ("Alerts not delivered", "AWS/SNS,TopicName", "NumberOfNotificationsFailed", "Sum"),
)


def add_dashboard(scope: Construct, region: str) -> None:
    graphs = [
        cloudwatch.GraphWidget(title=title, width=8, left=[_search(schema, metric, statistic)])
        for title, schema, metric, statistic in _GRAPHS
    ]
    # Dashboards are global, so the name holds the region.
    cloudwatch.Dashboard(scope, "Dashboard", dashboard_name=f"ctgcad-{region}", widgets=[graphs])


def _search(schema: str, metric: str, statistic: str) -> cloudwatch.SearchExpression:
    ours = "" if schema == _OURS else " ctgcad"
    return cloudwatch.SearchExpression(
        expression=f"""SEARCH('{{{schema}}} MetricName="{metric}"{ours}', '{statistic}', 60)""",
        label="",
        period=Duration.minutes(1),
    )
