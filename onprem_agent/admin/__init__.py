"""The operator's commands: `check`, `status`, `pseudonym` and `forget`."""
