"""Bayesian networks of discrete variables."""

from thesis_lab.networks.elimination import Factor, eliminate

__all__ = ["Factor", "eliminate"]
