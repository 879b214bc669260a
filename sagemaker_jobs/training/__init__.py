"""From labours to a model folder. `sagemaker_jobs.train` runs it as a SageMaker job."""
