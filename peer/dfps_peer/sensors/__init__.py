"""What a device senses: its position and its battery, and from those, parking and leaving."""
