"""The research archive: its manifest, and pulling a copy."""
