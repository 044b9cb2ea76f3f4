format: 1
title: "Petiet: how many histories it takes to learn a sojourn law"
paper: Petiet 2019
notebook: learning_quality.ipynb
parameters:
  alphas: [100, 200, 300, 400, 500, 600, 700, 800, 900, 1000]
  sizes: [20, 100, 500, 2000, 10000, 60000]
  draws: 20
  seed: 0
quick:
  alphas: [100, 1000]
  sizes: [20, 2000, 60000]
  draws: 10
