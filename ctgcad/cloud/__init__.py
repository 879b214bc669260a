"""What the deployed parts share: stored formats, messages and queries. The science never imports it."""
