"""Spreadsheets and logs, read into checked tables with an account of the reading.

`reader.read` takes a file through these steps:

1. the `sheets` package finds the header, and the cells under it;
2. `headers` gives each column its role, by the words in `vocabulary`;
3. `kinds` has a reader for each kind of file, which asks `columns`, `times` and `statuses` for what
   it needs;
4. `unused` judges the columns that are left.

Every step writes what it understood or assumed in the `account`, and what is wrong with a row in
`faults`, which are reported together. `cells`, `dates` and `units` interpret one cell at a time.
"""
