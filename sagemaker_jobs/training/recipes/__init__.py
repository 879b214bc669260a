"""The ways to train a model on traces. `catalogue` finds one by name."""
