"""The one model of faults: their kinds, schedules and victims. `sim` and `chaos` carry it out."""
