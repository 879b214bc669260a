"""Processes and servers on this machine."""
