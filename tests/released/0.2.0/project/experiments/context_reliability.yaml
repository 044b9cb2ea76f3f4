format: 1
title: "Donat: reliability of a machine that runs at two paces"
paper: Donat et al. 2008
notebook: context_reliability.ipynb
parameters:
  shares: [0, 0.25, 0.5, 0.75, 1]
  weeks: 149
