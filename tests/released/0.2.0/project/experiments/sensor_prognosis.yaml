format: 1
title: "Remaining life from raw sensors: what the starting level and the profiles gain"
paper: Simulated sensors
notebook: sensor_prognosis.ipynb
parameters:
  units: 100
  seed: 0
quick:
  units: 24
  folds: 2
