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

# NICE NG229, where it differs from FIGO. docs/guidelines.md marks what was recalled and not read.
NICE_AMBER_CONTRACTIONS_IN_10_MINUTES = 5
NICE_AMBER_CONTRACTION_MINUTES = 2
BASELINE_RISE_BPM = 20
NICE_AMBER_REDUCED_MINUTES = 30
NICE_RED_REDUCED_MINUTES = 50
NICE_RED_INCREASED_MINUTES = 10
NICE_RED_PROLONGED_MINUTES = 3
NICE_DECELERATIONS_FOR_MINUTES = 30
NICE_LATE_NADIR_S = 20

# NICHD 2008, where it differs from FIGO.
NICHD_BASELINE_STEP_BPM = 5
NICHD_LOWEST_MODERATE_BPM = 6
NICHD_PROLONGED_MINUTES = 2
NICHD_RECURRENT_IN_MINUTES = 20
NICHD_SINUSOIDAL_MINUTES = 20

# Ours, where NICE and NICHD give no figure.
ABSENT_BELOW_BPM = 3
"""Variability that the eye cannot detect. On paper it is a line 1.5 mm thick."""
NICE_SINUSOIDAL_MINUTES = 10

# World Health Organization: a birth before this is preterm.
TERM_WEEKS = 37

# Ours: wider than any fetal rate that has been reported, so that only a fault is outside it.
LOWEST_POSSIBLE_BPM = 25
HIGHEST_POSSIBLE_BPM = 300
