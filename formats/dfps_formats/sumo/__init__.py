"""SUMO's networks and parking areas, read and written."""
