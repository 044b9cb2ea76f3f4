"""What a set of sensors can reveal."""
