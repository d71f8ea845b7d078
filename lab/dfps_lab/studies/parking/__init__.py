"""The parking network beside its baselines."""
