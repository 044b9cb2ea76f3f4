format: 1
title: "Bathtub laws: local against global search"
paper: Cabarbaye and Faure 2009
notebook: bathtub_fitting.ipynb
parameters:
  size: 100
  samples: 200
  censored_samples: 20
  contests: 15
  generations: 300
  seed: 0
quick:
  size: 40
  samples: 2
  censored_samples: 0
  contests: 1
  generations: 10
