"""Learning a duration model from sparse, noisy inspections."""
