"""Inference in a dynamic network, one time slice after another, by the frontier algorithm."""
