"""The likelihood of a net with any delays, from the paths that its logs allow."""
