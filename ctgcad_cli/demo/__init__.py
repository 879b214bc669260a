"""`ctgcad demo`: labours replayed through the local platform."""
