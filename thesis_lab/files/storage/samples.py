"""Censored samples as plain values, and the way back."""

from dataclasses import fields
from typing import Any

from thesis_lab.lifetimes import censored_data
from thesis_lab.lifetimes.censored_data import Sample

Content = dict[str, Any]


def columns_of(data: Any) -> Content:
    """Describe a sample, or repair histories."""
    return {field.name: getattr(data, field.name) for field in fields(data)}


def to_sample(saved: Content) -> Sample:
    """Rebuild a sample."""
    return censored_data.read(saved["lower"], None, saved["counts"], saved["upper"], saved["entry"])
