"""A reader for each kind of file. Each returns its table, and sums it up in the account."""
