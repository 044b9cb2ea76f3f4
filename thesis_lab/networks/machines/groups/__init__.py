"""Exact answers about a machine, from its independent groups and a decision diagram over them."""
