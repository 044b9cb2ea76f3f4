"""Hidden faults from an event log: whether, when, and what comes next."""
