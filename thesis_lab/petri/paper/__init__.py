"""Ammour's own methods, kept for comparison."""
