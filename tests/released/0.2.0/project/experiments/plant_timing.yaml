format: 1
title: "A sorter with regular delays and a noisy log: what its timing is worth"
paper: Ammour 2017
notebook: plant_timing.ipynb
parameters:
  seed: 0
quick:
  learning_minutes: 60
  minutes: 300
