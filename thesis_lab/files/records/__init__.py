"""Spreadsheets and logs, read into checked tables."""
