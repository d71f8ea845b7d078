"""A map in one HTML file, on which an officer checks what was imported for each curb."""
