"""The dissertation's experiments, and the project's own targets."""
