format: 1
title: "Which hidden history explains a log? Formula, filter and simulation"
paper: Ammour 2017
notebook: trajectory_probabilities.ipynb
parameters:
  runs: 10000
  window: 0.02
  seed: 0
quick:
  runs: 200
  draws: 4
