"""Maximum likelihood for lifetime laws: the problem, its searches and its result."""
