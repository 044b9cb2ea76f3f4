"""What a fit of inspections says of its own units: their present states, and what lies ahead."""
