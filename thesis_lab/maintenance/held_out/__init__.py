"""Renewal rules replayed on the histories of held-out units."""
