"""Experiments, benchmarks, audits and extras, in a folder for each subject. See `catalogue`."""
