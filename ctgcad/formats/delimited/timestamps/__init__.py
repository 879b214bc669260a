"""Reads the timestamps of rows, and measures the interval between them."""
