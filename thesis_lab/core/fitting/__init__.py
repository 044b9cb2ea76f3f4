"""What every fit shares: its parameters, their covariance, and intervals."""
