"""Lifetimes that depend on covariates, and separate fits for groups."""
