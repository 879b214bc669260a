"""The synthesized model operations, run against moto: SageMaker's part is played here, by its conventions."""

import io
import json
import re
import tarfile
import uuid
from pathlib import Path

import boto3
from botocore.validate import validate_parameters

from ctgcad.cloud import registry
from lambdas import package_model


class JobFailedError(Exception):
    pass


class Deployment:
    def __init__(self, templates, serving_archive, images):
        """`images` maps the name of an ECR repository to the machine that stands for its image."""
        self.images = images
        self.s3, self.sagemaker = boto3.client("s3"), boto3.client("sagemaker")
        (pipeline,) = templates.of_type("AWS::SageMaker::Pipeline")
        self.definition = json.loads(pipeline.properties["PipelineDefinition"]["PipelineDefinitionBody"])
        self.steps = {step["Name"]: step for step in self.definition["Steps"]}
        (function,) = [
            each
            for each in templates.of_type("AWS::Lambda::Function")
            if each.arn == self.steps["Package"]["FunctionArn"]
        ]
        variables = function.properties["Environment"]["Variables"]
        self.package = package_model.handler.bind(variables, boto3.Session())
        self.asset_bucket, self.model_bucket = variables["ASSET_BUCKET"], variables["MODEL_BUCKET"]
        self.clean_bucket = self.steps["Snapshot"]["Arguments"]["Environment"]["CLEAN_BUCKET"]
        self.code_key = self.steps["Package"]["Arguments"]["CodeKey"]
        for bucket in (self.asset_bucket, self.model_bucket, self.clean_bucket):
            self.s3.create_bucket(
                Bucket=bucket, CreateBucketConfiguration={"LocationConstraint": "eu-west-1"}
            )
        self.s3.put_object(Bucket=self.asset_bucket, Key=self.code_key, Body=serving_archive.read_bytes())
        self.sagemaker.create_model_package_group(ModelPackageGroupName=registry.MODEL_GROUP)
        self.transfers = []
        """(role, action, S3 URL) for every object that a job was given or gave."""

    def read(self, url):
        bucket, key = registry.split_s3_url(url)
        return self.s3.get_object(Bucket=bucket, Key=key)["Body"].read()

    def run_pipeline(self, folder, **parameters):
        """Returns what the steps can refer to. Each job's /opt/ml is `folder`/<step>."""
        known = {"Execution.PipelineExecutionId": uuid.uuid4().hex[:12]}
        for parameter in self.definition["Parameters"]:
            known[f"Parameters.{parameter['Name']}"] = parameters.get(
                parameter["Name"], parameter["DefaultValue"]
            )
        runners = {
            "Lambda": self._invoke,
            "Processing": self._process,
            "Training": self._train,
            "RegisterModel": self._register,
        }
        for name, step in self.steps.items():
            results = runners[step["Type"]](_resolve(step["Arguments"], known), folder / name)
            known |= {f"Steps.{name}.{key}": value for key, value in results.items()}
        return known

    def _invoke(self, arguments, _):
        answer = self.package(arguments)
        names = [output["OutputName"] for output in self.steps["Package"]["OutputParameters"]]
        return {f"OutputParameters['{name}']": answer[name] for name in names}

    def _process(self, job, root):
        self._check("CreateProcessingJob", job | {"ProcessingJobName": "job"})
        for source in (item["S3Input"] for item in job["ProcessingInputs"]):
            self._download(job, source["S3Uri"], _local(source["LocalPath"], root))
        outputs = {item["OutputName"]: item["S3Output"] for item in job["ProcessingOutputConfig"]["Outputs"]}
        for output in outputs.values():
            Path(_local(output["LocalPath"], root)).mkdir(parents=True)
        variables = job["Environment"]
        if job["NetworkConfig"].get("EnableNetworkIsolation"):
            variables = variables | _NO_AWS
        program = job["AppSpecification"]
        self._run(program["ImageUri"], program["ContainerEntrypoint"], root, "message", variables)
        for output in outputs.values():
            for path in Path(_local(output["LocalPath"], root)).iterdir():
                self._upload(job, f"{output['S3Uri']}/{path.name}", path.read_bytes())
        return {
            f"ProcessingOutputConfig.Outputs['{name}'].S3Output.S3Uri": output["S3Uri"]
            for name, output in outputs.items()
        }

    def _train(self, job, root):
        self._check("CreateTrainingJob", job | {"TrainingJobName": "job"})
        for channel in job["InputDataConfig"]:
            url = channel["DataSource"]["S3DataSource"]["S3Uri"]
            self._download(job, url, root / "input" / "data" / channel["ChannelName"])
        for name in ("input/config", "model", "output"):
            (root / name).mkdir()
        (root / "input/config/hyperparameters.json").write_text(json.dumps(job["HyperParameters"]))
        program = job["AlgorithmSpecification"]
        self._run(program["TrainingImage"], program["ContainerEntrypoint"], root, "failure", _NO_AWS)
        url = f"{job['OutputDataConfig']['S3OutputPath']}/job/output/model.tar.gz"
        self._upload(job, url, pack({path.name: path.read_bytes() for path in (root / "model").iterdir()}))
        return {"ModelArtifacts.S3ModelArtifacts": url}

    def _register(self, arguments, _):
        self._check("CreateModelPackage", arguments)
        return self.sagemaker.create_model_package(**arguments)

    def _run(self, image_uri, entrypoint, root, cause_file, variables):
        machine = self.images[re.search(r"/([\w-]+):", image_uri)[1]]
        result = machine.run([_local(part, root) for part in entrypoint], cwd=root, **variables)
        if result.returncode:
            cause = root / "output" / cause_file
            raise JobFailedError(cause.read_text() if cause.exists() else f"no cause given: {result.stderr}")

    def _download(self, job, url, folder):
        bucket, prefix = registry.split_s3_url(url)
        Path(folder).mkdir(parents=True)
        for item in self.s3.list_objects_v2(Bucket=bucket, Prefix=prefix)["Contents"]:
            source = f"s3://{bucket}/{item['Key']}"
            self.transfers.append((job["RoleArn"], "s3:GetObject", source))
            Path(folder, item["Key"].rpartition("/")[2]).write_bytes(self.read(source))

    def _upload(self, job, url, content):
        self.transfers.append((job["RoleArn"], "s3:PutObject", url))
        bucket, key = registry.split_s3_url(url)
        self.s3.put_object(Bucket=bucket, Key=key, Body=content)

    def _check(self, operation, arguments):
        shape = self.sagemaker.meta.service_model.operation_model(operation).input_shape
        validate_parameters(arguments, shape)
        _check_limits(arguments, shape)


_NO_AWS = {"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}


def _check_limits(value, shape):
    """The lengths, ranges and choices in SageMaker's API description, which botocore does not check."""
    if shape.name == "VpcConfig":
        # Its ids are made up here, at other lengths than AWS's.
        return
    size = value if isinstance(value, int) else len(value)
    assert size <= shape.metadata.get("max", size), (shape.name, value)
    assert value in shape.metadata.get("enum", [value]), (shape.name, value)
    if shape.type_name == "structure":
        for name, member in value.items():
            _check_limits(member, shape.members[name])
    elif shape.type_name == "list":
        for member in value:
            _check_limits(member, shape.member)


def _resolve(value, known):
    match value:
        case {"Get": name}:
            return known[name]
        case {"Std:Join": {"On": separator, "Values": parts}}:
            return separator.join(_resolve(parts, known))
        case dict():
            return {key: _resolve(item, known) for key, item in value.items()}
        case list():
            return [_resolve(item, known) for item in value]
    return value


def _local(text, root):
    return text.replace("/opt/ml", str(root))


def pack(files):
    """As SageMaker packs a training job's model folder."""
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return content.getvalue()
