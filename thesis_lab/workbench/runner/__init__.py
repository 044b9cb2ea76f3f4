"""Running notebooks in batch, on this machine or on a cluster."""
