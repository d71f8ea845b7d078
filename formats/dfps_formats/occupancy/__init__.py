"""A city's published history of occupancy, read into counts by curb and hour of the week."""
