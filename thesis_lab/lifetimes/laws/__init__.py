"""Lifetime laws: what they all offer, the standard ones, and those with an onset."""
