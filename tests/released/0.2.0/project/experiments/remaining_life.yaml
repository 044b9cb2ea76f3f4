format: 1
title: "The remaining life of two wearing machines"
paper: Ammour 2017
notebook: remaining_life.ipynb
parameters:
  runs: 100000
  seed: 0
quick:
  runs: 1000
  sorter_delta: 2
  points: 2
