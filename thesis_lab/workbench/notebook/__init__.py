"""What runs inside a notebook: its output, claims and live controls."""
