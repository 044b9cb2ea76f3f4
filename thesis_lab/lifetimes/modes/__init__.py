"""Failure modes: a law for each, and the life that the first to strike ends."""
