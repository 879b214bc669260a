"""Listens for messages, stores what they mean, and acknowledges them."""
