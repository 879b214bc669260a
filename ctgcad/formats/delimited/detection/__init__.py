"""Finds the layout of a text export from its first lines."""
