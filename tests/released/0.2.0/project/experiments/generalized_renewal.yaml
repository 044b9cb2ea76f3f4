format: 1
title: "Does a repair make the machine younger? Kijima models"
paper: Cabarbaye and Faure 2009
notebook: generalized_renewal.ipynb
parameters:
  draws: 200
  seed: 0
quick:
  draws: 20
