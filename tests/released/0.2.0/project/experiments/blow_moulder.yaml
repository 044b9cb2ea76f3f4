format: 1
title: "Which component stops a blow moulder? Exact against factored inference"
paper: Aggab
notebook: blow_moulder.ipynb
parameters:
  hours: 1000
