"""Learning a net's rates, weights and delays from logs."""
