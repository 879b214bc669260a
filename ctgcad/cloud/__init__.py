"""What the deployed parts share: stored formats, messages and queries. The analysis never imports it."""
