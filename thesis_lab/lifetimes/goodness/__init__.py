"""Whether a fitted law agrees with its records."""
