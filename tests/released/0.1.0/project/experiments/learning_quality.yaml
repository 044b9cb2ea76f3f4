format: 1
title: "Petiet: how many histories it takes to learn a sojourn law"
paper: Petiet 2019
notebook: learning_quality.ipynb
parameters:
  alphas: [100, 200, 300, 400, 500, 600, 700, 800, 900, 1000]
  sizes: [20, 50, 100, 200, 500, 1000, 2000]
  draws: 50
  seed: 0
quick:
  alphas: [100, 1000]
  sizes: [20, 200, 2000]
