"""Hidden states from evidence: filtering, smoothing and the likeliest path."""
