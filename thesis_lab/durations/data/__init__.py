"""Records and evidence, checked and laid on the grid of steps."""
