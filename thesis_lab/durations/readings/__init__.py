"""Remaining life from raw sensor readings."""
