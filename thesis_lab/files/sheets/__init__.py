"""Text files and workbooks, opened as a header and columns of cells; see `sheet`."""
