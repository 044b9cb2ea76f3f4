format: 1
title: "Diagnosis and prognosis of a sorter with 1,000 products"
paper: Ammour 2017
notebook: sorting_system.ipynb
parameters:
  products: 1000
  seed: 0
quick:
  products: 200
  shown: 4
  budget: 0.05
  runs: 2000
  draws: 0
