"""Exact inference in a static network, on a junction tree."""
