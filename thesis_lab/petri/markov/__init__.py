"""A net as a continuous-time Markov chain over its markings."""
