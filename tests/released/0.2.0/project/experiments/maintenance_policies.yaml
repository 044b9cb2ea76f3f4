format: 1
title: "The cheapest policy, when inspections pay, and a schedule for the blow moulder"
paper: Real records and decisions
notebook: maintenance_policies.ipynb
parameters:
  units: 300
  seed: 0
quick:
  units: 100
  draws: 4
  cycles: 2000
  predictive_cycles: 500
  risks: [0.03]
  shapes: [20, 4]
  hours: 48
  periods: [24]
