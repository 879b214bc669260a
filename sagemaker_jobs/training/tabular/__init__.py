"""The recipe that reads the UCI table of SisPorto features, and gives an obstetrician's class."""
