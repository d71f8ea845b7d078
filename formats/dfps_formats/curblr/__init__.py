"""CurbLR feeds."""
