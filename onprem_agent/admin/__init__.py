"""The operator's commands: `check`, `status` and `pseudonym`."""
