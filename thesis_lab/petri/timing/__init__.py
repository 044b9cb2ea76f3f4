"""Delays that are not exponential: their laws, their clocks, and the stages of Erlang ones."""
