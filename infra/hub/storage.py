"""The archive's buckets, and where the audit records go."""

from aws_cdk import App, CfnOutput, Duration
from aws_cdk import aws_iam as iam
from aws_cdk import aws_s3 as s3

from ctgcad.cloud import registry
from infra.buckets import export_name, new_bucket
from infra.compliance import accept
from infra.config import DeploymentConfig
from infra.keys import admit_log_groups, admit_service, new_key
from infra.permissions import Permission, from_this_account
from infra.stacks import PlatformStack

# Clean records and scalograms are rewritten as a labour goes on, and can be remade from raw.
_DERIVED_OLD_VERSION_DAYS = 7


class StorageStack(PlatformStack):
    def __init__(self, app: App, config: DeploymentConfig) -> None:
        super().__init__(app, "hub-storage", config, "ctgcad: keys, the archive's buckets and audit logs")
        self.data_key = new_key(self, "DataKey", "data", "The raw, clean, image and model buckets")
        self.audit_key = new_key(self, "AuditKey", "audit", "The hub's logs, the trail and the alarm topic")
        admit_log_groups(self.audit_key)
        self.access_logs = self._access_log_bucket()
        self.audit = self._audit_bucket()

        def archive(name: str, old_version_days: int | None) -> s3.Bucket:
            return new_bucket(self, name, self.data_key, self.access_logs, old_version_days=old_version_days)

        self.raw = export_name(archive("Raw", None))
        clean = archive("Clean", _DERIVED_OLD_VERSION_DAYS)
        self.clean = export_name(clean)
        CfnOutput(self, "ResearchBucket", value=clean.bucket_name, description="For ctgcad pull --bucket")
        self.image = export_name(archive("Image", _DERIVED_OLD_VERSION_DAYS))
        model = archive("Model", None)
        model.add_lifecycle_rule(
            prefix=registry.SNAPSHOTS_PREFIX,
            expiration=Duration.days(config.training.snapshot_days),
            noncurrent_version_expiration=Duration.days(1),
        )
        self.model = export_name(model)

    def _access_log_bucket(self) -> s3.Bucket:
        bucket = new_bucket(
            self, "AccessLogs", None, None, old_version_days=30, expiry_days=self.config.log_days
        )
        ours = from_this_account(self) | {"ArnLike": {"aws:SourceArn": "arn:aws:s3:::ctgcad-*"}}
        delivery = Permission(["s3:PutObject"], [bucket.arn_for_objects("ctgcad-*")], ours)
        bucket.add_to_resource_policy(delivery.statement(iam.ServicePrincipal("logging.s3.amazonaws.com")))
        accept(
            bucket,
            "S3 delivers access logs only to a bucket that is encrypted with S3's own keys.",
            "HIPAA.Security-S3DefaultEncryptionKMS",
        )
        return bucket

    def _audit_bucket(self) -> s3.Bucket:
        """Takes the trail, the flow logs and AWS Config's history."""
        bucket = new_bucket(
            self,
            "Audit",
            self.audit_key,
            self.access_logs,
            old_version_days=30,
            expiry_days=self.config.log_days,
        )
        for service in ("delivery.logs", "config"):
            admit_service(self.audit_key, service)
            for permission in (
                Permission(
                    ["s3:GetBucketAcl", "s3:ListBucket"], [bucket.bucket_arn], from_this_account(self)
                ),
                Permission(
                    ["s3:PutObject"],
                    [bucket.arn_for_objects(f"AWSLogs/{self.account}/*")],
                    from_this_account(self),
                ),
            ):
                bucket.add_to_resource_policy(
                    permission.statement(iam.ServicePrincipal(f"{service}.amazonaws.com"))
                )
        return bucket
