"""The exact likelihood of a net that is a Markov chain, and its gradient."""
