"""What a model foresees: state probabilities and first passages."""
