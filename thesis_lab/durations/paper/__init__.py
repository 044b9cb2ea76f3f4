"""The methods of Petiet and of Donat et al., kept for comparison."""
