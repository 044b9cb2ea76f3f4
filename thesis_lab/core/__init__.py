"""What all families share: errors, limits, checks, and the result types Fit and RemainingLife."""
