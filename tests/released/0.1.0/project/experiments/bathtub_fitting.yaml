format: 1
title: "Bathtub laws: local against global search"
paper: Cabarbaye and Faure 2009
notebook: bathtub_fitting.ipynb
parameters:
  size: 100
  samples: 50
  contests: 15
  seed: 0
quick:
  size: 40
  samples: 2
  contests: 1
