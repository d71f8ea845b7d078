"""The words with which tables say that a bay has a car in it, or has none."""

TAKEN = {"occupied", "present", "taken", "busy", "full", "in use", "belegt", "besetzt"}
FREE = {"unoccupied", "vacant", "free", "available", "empty", "absent", "not present", "frei"}
