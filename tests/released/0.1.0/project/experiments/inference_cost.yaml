format: 1
title: "Petiet: time, memory and storage of three inference methods"
paper: Petiet 2019
notebook: inference_cost.ipynb
parameters:
  alphas: [100, 200, 300, 400, 500, 600, 700, 800, 900, 1000]
  budget_seconds: 30
  seed: 0
quick:
  alphas: [100, 200, 400]
  budget_seconds: 1
