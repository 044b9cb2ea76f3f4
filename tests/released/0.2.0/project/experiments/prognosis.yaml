format: 1
title: "The risk of a future fault: truncated sums against the exact curve"
paper: Ammour 2017
notebook: prognosis.ipynb
parameters:
  length: 4
  rho: 0.01
  delta: 1.5
  seed: 0
quick:
  draws: 400
