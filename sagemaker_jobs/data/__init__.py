"""The labours to learn from: fetching them, their outcomes, and their folds."""
