"""Fetches alerts and readings from the cloud, and sends them on as HL7."""
