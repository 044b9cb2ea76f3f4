"""Spreadsheets and logs, read into checked tables.

`reader.read` takes a file through these steps:

1. `sheet` finds the header, and the cells under it;
2. `headers` gives each column its role;
3. `kinds` has a reader for each kind of file, which asks `columns` and `times` for what it needs.

`cells` and `dates` interpret one cell at a time, and `sanity_checks` look at whole columns.
"""
