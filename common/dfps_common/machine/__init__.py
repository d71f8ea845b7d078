"""The I/O-free step function that every role is built on."""
