"""The law of the time spent in a state."""
