format: 1
title: "Template: fit lifetime laws to your file (-p path FILE)"
paper: Templates and exploration
notebook: my_lifetimes.ipynb
