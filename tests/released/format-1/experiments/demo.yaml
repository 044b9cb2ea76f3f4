notebook: demo
format: 1
title: Squares
paper: Ours
parameters:
  seed: 1
quick:
  seed: 2
grid:
  n: [3]
timeout: 60
