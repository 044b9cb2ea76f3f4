format: 1
title: "Petiet: time, memory and storage of four inference methods"
paper: Petiet 2019
notebook: inference_cost.ipynb
parameters:
  alphas: [100, 125, 150, 200, 250, 300, 400, 500, 600, 700, 800, 900, 1000]
  long_alphas: [2000, 4000, 8000, 12000, 16000]
  budget_operations: 1.5e+11
  seed: 0
quick:
  alphas: [100, 200]
  long_alphas: []
  sizes: [20, 2000]
  budget_operations: 1.1e+9  # one whole curve by GDM elimination
