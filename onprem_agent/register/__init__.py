"""Sends the outcomes in a birth register, under pseudonyms."""
