format: 1
title: "When did the fault occur?"
paper: Ammour 2017
notebook: fault_dating.ipynb
parameters:
  runs: 2000
  window: 0.02
  seed: 0
quick:
  runs: 150
