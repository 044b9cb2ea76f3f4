format: 1
title: "From inspections to the cheapest policy, and a schedule for the blow moulder"
paper: Real records and decisions
notebook: maintenance_policies.ipynb
parameters:
  units: 300
  seed: 0
quick:
  units: 150
  draws: 4
  cycles: 2000
  hours: 72
  periods: [24]
