"""Fair parking, measured."""
