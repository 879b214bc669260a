"""The model registry that the training pipeline fills and the endpoints are served from."""

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from ctgcad.errors import CtgError

if TYPE_CHECKING:
    from mypy_boto3_sagemaker import SageMakerClient

MODEL_GROUP = "ctgcad"
PIPELINE_NAME = "ctgcad-training"

# Where each kind of object lives in the model bucket.
ARCHIVES_PREFIX = "serving/v1/"
CANDIDATES_PREFIX = "candidates/v1/"
SNAPSHOTS_PREFIX = "snapshots/v1/"
COMPARISON_FILE = "comparison.json"

BUNDLED = "bundled"
"""The version that ships in the package. It needs no approval."""
NEWEST_APPROVED = "newest-approved"
"""Stands for the newest approved version, or for the bundled one while there is none."""

SERVED_MODELS_PARAMETER = "ServedModels"
"""A parameter of each hospital's stack: the version that it serves, then earlier ones, comma-separated."""


@dataclass(frozen=True)
class RegisteredModel:
    version: str
    arn: str
    created_at: datetime
    approval: str
    """Approved, Rejected or PendingManualApproval."""

    @property
    def is_approved(self) -> bool:
        return self.approval == "Approved"

    def require_approval(self) -> None:
        if not self.is_approved:
            raise CtgError(f"model {self.version} is not approved: its status is {self.approval}")


def list_models(sagemaker: "SageMakerClient") -> list[RegisteredModel]:
    """Newest first."""
    pages = sagemaker.get_paginator("list_model_packages").paginate(
        ModelPackageGroupName=MODEL_GROUP, ModelPackageType="Versioned"
    )
    summaries = [summary for page in pages for summary in page["ModelPackageSummaryList"]]
    return [
        RegisteredModel(
            str(summary["ModelPackageVersion"]),
            summary["ModelPackageArn"],
            summary["CreationTime"],
            summary.get("ModelApprovalStatus", "PendingManualApproval"),
        )
        for summary in sorted(summaries, key=lambda summary: -summary["ModelPackageVersion"])
    ]


def find_model(sagemaker: "SageMakerClient", version: str) -> RegisteredModel:
    models = {model.version: model for model in list_models(sagemaker)}
    if version not in models:
        raise CtgError(f"no model {version!r} in the registry, which holds {', '.join(models) or 'none'}")
    return models[version]


def split_s3_url(url: str) -> tuple[str, str]:
    """The bucket and the key."""
    bucket, _, key = url.removeprefix("s3://").partition("/")
    return bucket, key
