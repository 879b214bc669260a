"""What the agent keeps on disk, in one SQLite file."""
