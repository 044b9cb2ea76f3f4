format: 1
title: "Petiet: learned against true reliability, as sojourns grow"
paper: Petiet 2019
notebook: alpha_ok_sweep.ipynb
parameters:
  alphas: [100, 200, 300, 400, 500, 600, 700, 800, 900, 1000]
  trajectories: 60000
  draws: 30
  other_trajectories: [2000, 10000, 30000, 120000]
  other_draws: 5
  seed: 0
quick:
  alphas: [100, 600]
  draws: 3
  other_trajectories: [2000, 10000]
  other_draws: 3
