"""One row of `curb`, for engines and cities in which the whole of it would take long."""

from dfps_lab.studies.parking.real_curb import curb_experiment

EXPERIMENT = curb_experiment("A busy curb, against no app", (95,), (95,), order=-3)
