"""Cabarbaye and Faure's own method, kept for comparison."""
