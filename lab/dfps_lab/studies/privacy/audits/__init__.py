"""The sections of `dfps audit` on the parking network."""
