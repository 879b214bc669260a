"""What gunicorn loads in the SageMaker image, which is told of it by SAGEMAKER_SERVING_MODULE.

A model that cannot be loaded stops the server, so SageMaker keeps the one that was serving before.
"""

import os
from pathlib import Path

from ctgcad.guidelines import parse_guideline
from ctgcad.inference import load_model
from sagemaker_jobs.serving.application import Application

application = Application(
    load_model(Path(os.environ["SM_MODEL_DIR"]) / "model"), parse_guideline(os.environ.get("GUIDELINE"))
)
