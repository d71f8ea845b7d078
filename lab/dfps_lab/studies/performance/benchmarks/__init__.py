"""Each measures a part of the core beside a baseline."""
