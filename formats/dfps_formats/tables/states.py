"""The words with which tables say yes or no, and that a bay has a car in it or has none."""

TAKEN = {"occupied", "present", "taken", "busy", "full", "in use", "belegt", "besetzt"}
FREE = {"unoccupied", "vacant", "free", "available", "empty", "absent", "not present", "frei"}
YES = {"yes", "y", "true", "t", "ja", "oui", "si", "sí", "kyllä", "1"}
NO = {"no", "n", "false", "f", "nein", "nee", "nej", "non", "ei", "0"}
