"""Sends the spool to the hospital's stream."""
