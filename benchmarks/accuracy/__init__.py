"""How well the interpretation and the alerts do on real recordings."""
