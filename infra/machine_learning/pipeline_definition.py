"""The training pipeline in SageMaker's definition format. Each job's arguments are those of its API call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from ctgcad.cloud import registry
from infra.machine_learning.settings import TrainingSettings

Json: TypeAlias = dict[str, Any]

_PROCESSING = "/opt/ml/processing"
_ARCHIVE = {"Get": "Steps.Package.OutputParameters['ArchiveUrl']"}
_CURRENT_VERSION = {"Get": "Steps.Package.OutputParameters['Version']"}
_CANDIDATE = {"Get": "Steps.Train.ModelArtifacts.S3ModelArtifacts"}


@dataclass(frozen=True)
class PipelineResources:
    code_key: str
    package_function_arn: str
    serving_image: str
    training_image: str
    snapshot_role_arn: str
    isolated_role_arn: str
    key_arn: str
    clean_bucket: str
    model_bucket: str
    region: str
    subnet_ids: Sequence[str]
    security_group_id: str


def define_pipeline(resources: PipelineResources, settings: TrainingSettings) -> Json:
    return {
        "Version": "2020-12-01",
        "Parameters": [
            {"Name": "Recipe", "Type": "String", "DefaultValue": "default"},
            {"Name": "CompareWith", "Type": "String", "DefaultValue": registry.NEWEST_APPROVED},
        ],
        "Steps": [
            _package(resources),
            _snapshot(resources, settings),
            _train(resources, settings),
            _evaluate(resources, settings),
            _register(resources),
        ],
    }


def _package(resources: PipelineResources) -> Json:
    """The archive holds every job's code, and the current model."""
    return {
        "Name": "Package",
        "Type": "Lambda",
        "FunctionArn": resources.package_function_arn,
        "Arguments": {"CodeKey": resources.code_key, "Version": {"Get": "Parameters.CompareWith"}},
        "OutputParameters": [
            {"OutputName": name, "OutputType": "String"} for name in ("ArchiveUrl", "Version")
        ],
    }


def _snapshot(resources: PipelineResources, settings: TrainingSettings) -> Json:
    outputs = {name: _run_url(resources, registry.SNAPSHOTS_PREFIX, name) for name in ("training", "holdout")}
    arguments = _processing_job(resources, settings, "snapshot", {}, outputs) | {
        "RoleArn": resources.snapshot_role_arn,
        "Environment": {"CLEAN_BUCKET": resources.clean_bucket, "AWS_DEFAULT_REGION": resources.region},
        "NetworkConfig": {
            "VpcConfig": {"Subnets": resources.subnet_ids, "SecurityGroupIds": [resources.security_group_id]}
        },
    }
    return {"Name": "Snapshot", "Type": "Processing", "Arguments": arguments}


def _train(resources: PipelineResources, settings: TrainingSettings) -> Json:
    channels = {"archive": _ARCHIVE, "training": _output("Snapshot", "training")}
    arguments = {
        "AlgorithmSpecification": {
            "TrainingImage": resources.training_image,
            "TrainingInputMode": "File",
            "ContainerEntrypoint": _entrypoint("/opt/ml/input/data", "sagemaker_jobs.train /opt/ml"),
        },
        # Some recipes have another outcome of their own, and models must share one to be compared.
        "HyperParameters": {"recipe": {"Get": "Parameters.Recipe"}, "outcome": "ph<7.15"},
        "InputDataConfig": [
            {"ChannelName": name, "DataSource": {"S3DataSource": {"S3DataType": "S3Prefix", "S3Uri": url}}}
            for name, url in channels.items()
        ],
        "OutputDataConfig": {
            "S3OutputPath": _run_url(resources, registry.CANDIDATES_PREFIX, "model"),
            "KmsKeyId": resources.key_arn,
        },
        "ResourceConfig": _machine(resources, settings),
        "StoppingCondition": {"MaxRuntimeInSeconds": settings.max_hours * 3600},
        "RoleArn": resources.isolated_role_arn,
        "EnableNetworkIsolation": True,
        "ProfilerConfig": {"DisableProfiler": True},
    }
    return {"Name": "Train", "Type": "Training", "Arguments": arguments}


def _evaluate(resources: PipelineResources, settings: TrainingSettings) -> Json:
    inputs = {"candidate": _CANDIDATE, "holdout": _output("Snapshot", "holdout")}
    outputs = {"evaluation": _run_url(resources, registry.CANDIDATES_PREFIX, "evaluation")}
    arguments = _processing_job(resources, settings, "evaluate", inputs, outputs) | {
        "RoleArn": resources.isolated_role_arn,
        "Environment": {"CURRENT_VERSION": _CURRENT_VERSION},
        "NetworkConfig": {"EnableNetworkIsolation": True},
    }
    return {"Name": "Evaluate", "Type": "Processing", "Arguments": arguments}


def _register(resources: PipelineResources) -> Json:
    report = _join(_output("Evaluate", "evaluation"), registry.COMPARISON_FILE)
    arguments = {
        "ModelPackageGroupName": registry.MODEL_GROUP,
        "ModelApprovalStatus": "PendingManualApproval",
        "InferenceSpecification": {
            "Containers": [{"Image": resources.serving_image, "ModelDataUrl": _CANDIDATE}],
            "SupportedContentTypes": ["application/json", "text/csv"],
            "SupportedResponseMIMETypes": ["application/json"],
        },
        "ModelMetrics": {
            "ModelQuality": {"Statistics": {"ContentType": "application/json", "S3Uri": report}}
        },
    }
    return {"Name": "Register", "Type": "RegisterModel", "Arguments": arguments}


def _processing_job(
    resources: PipelineResources,
    settings: TrainingSettings,
    module: str,
    inputs: Mapping[str, Json],
    outputs: Mapping[str, Json],
) -> Json:
    def location(name: str, url: Json) -> Json:
        return {"S3Uri": url, "LocalPath": f"{_PROCESSING}/{name}"}

    return {
        "AppSpecification": {
            "ImageUri": resources.serving_image,
            "ContainerEntrypoint": _entrypoint(_PROCESSING, f"sagemaker_jobs.pipeline.{module} /opt/ml"),
        },
        "ProcessingInputs": [
            {
                "InputName": name,
                "S3Input": location(name, url) | {"S3DataType": "S3Prefix", "S3InputMode": "File"},
            }
            for name, url in {"archive": _ARCHIVE, **inputs}.items()
        ],
        "ProcessingOutputConfig": {
            "Outputs": [
                {"OutputName": name, "S3Output": location(name, url) | {"S3UploadMode": "EndOfJob"}}
                for name, url in outputs.items()
            ],
            "KmsKeyId": resources.key_arn,
        },
        "ProcessingResources": {"ClusterConfig": _machine(resources, settings)},
        "StoppingCondition": {"MaxRuntimeInSeconds": settings.max_hours * 3600},
    }


def _entrypoint(inputs_folder: str, module: str) -> list[str]:
    """Runs the module from the unpacked archive. The images' own launchers would call pip."""
    unpack = f"mkdir -p /opt/ml/release && tar -xzf {inputs_folder}/archive/model.tar.gz -C /opt/ml/release"
    return ["bash", "-c", f"{unpack} && cd /opt/ml/release/code && exec python3 -m {module}"]


def _machine(resources: PipelineResources, settings: TrainingSettings) -> Json:
    return {
        "InstanceCount": 1,
        "InstanceType": settings.instance_type,
        "VolumeSizeInGB": settings.volume_gb,
        "VolumeKmsKeyId": resources.key_arn,
    }


def _run_url(resources: PipelineResources, prefix: str, name: str) -> Json:
    folder = f"s3://{resources.model_bucket}/{prefix.rstrip('/')}"
    return _join(folder, {"Get": "Execution.PipelineExecutionId"}, name)


def _output(step: str, name: str) -> Json:
    return {"Get": f"Steps.{step}.ProcessingOutputConfig.Outputs['{name}'].S3Output.S3Uri"}


def _join(*parts: str | Json) -> Json:
    return {"Std:Join": {"On": "/", "Values": list(parts)}}
