format: 1
title: "Diagnosability, detection rates, and the best further sensor"
paper: Ammour 2017
notebook: sensor_choice.ipynb
parameters:
  seed: 0
quick:
  minutes: 600
  cycles: 40
  draws: 40
