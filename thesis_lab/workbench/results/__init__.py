"""Results folders: their records, freshness, comparison and report."""
