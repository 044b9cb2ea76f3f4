"""The particle filter, which follows a net with any delays."""
