"""Repairable systems: their histories, models and fits."""
