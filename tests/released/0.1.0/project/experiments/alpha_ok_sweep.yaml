format: 1
title: "Petiet: learned against true reliability, as sojourns grow"
paper: Petiet 2019
notebook: alpha_ok_sweep.ipynb
parameters:
  alphas: [100, 200, 300, 400, 500, 600, 700, 800, 900, 1000]
  trajectories: 2000
  draws: 50
  seed: 0
quick:
  alphas: [100, 600]
