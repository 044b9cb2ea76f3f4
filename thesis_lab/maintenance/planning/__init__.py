"""From a fit of inspections to a policy, a work list and the spending of the coming years."""
