"""Streets, spaces and destinations: the model, its file, travel times and rules."""
