"""Petiet's own methods, kept for comparison."""
