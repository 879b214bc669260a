"""The clinical thresholds, each defined once, under its source. docs/glossary.md has the references.

Numbers that only tune a detector stay beside that detector.
"""

# FIGO 2015, baseline.
LOWEST_NORMAL_BPM = 110
HIGHEST_NORMAL_BPM = 160
PATHOLOGICAL_BELOW_BPM = 100
BASELINE_MINUTES = 10

# FIGO 2015, variability: the bandwidth in one minute.
REDUCED_BELOW_BPM = 5
INCREASED_ABOVE_BPM = 25
REDUCED_FOR_MINUTES = 50
INCREASED_FOR_MINUTES = 30
SINUSOIDAL_FOR_MINUTES = 30

# FIGO 2015, accelerations and decelerations.
EVENT_BPM = 15
EVENT_S = 15
SHALLOW_BPM = 10
"""A late deceleration of this depth counts when variability is reduced and accelerations are absent."""
GRADUAL_S = 30
LATE_START_S = 20
PROLONGED_MINUTES = 3
PATHOLOGICAL_DECELERATION_MINUTES = 5
LATE_FOR_MINUTES = 30
FLAT_AND_LATE_FOR_MINUTES = 20

# FIGO 2015, tachysystole.
MOST_CONTRACTIONS_IN_10_MINUTES = 5

# Ours: wider than any fetal rate that has been reported, so that only a fault is outside it.
LOWEST_POSSIBLE_BPM = 25
HIGHEST_POSSIBLE_BPM = 300
