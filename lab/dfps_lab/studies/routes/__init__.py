"""Scripted drivers with several stops, and the baselines of Hakeem, section 5.3."""
