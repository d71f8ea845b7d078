"""What the core costs in time, memory and messages."""
