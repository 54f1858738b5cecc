"""The stage after the detectors: their signals become events, episodes, groups and wording."""
