"""One module for each paper, with its models and its experimental protocols.

These serve the notebooks, and are documented there.
"""
