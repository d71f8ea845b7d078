"""The servers that every network has keys for, whether or not it runs them."""

SERVICES = ("routes", "market", "rides", "transit")
SERVERS = ("dispatcher", "coordinator", *SERVICES)
