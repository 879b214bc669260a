"""Turns the rows of a known layout into samples on the 4 Hz grid."""
