"""Time lost among cars that do not use DFPS, by how full the curb is and what DFPS knows."""

from dfps_lab.studies.parking.real_curb import curb_experiment

EXPERIMENT = curb_experiment("A real curb, against no app", (50, 70, 85, 95, 98), (95,), order=-4)
