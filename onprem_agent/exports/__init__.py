"""Follows a central station's export files, and hands their samples to the store."""
