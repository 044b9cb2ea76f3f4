format: 1
title: "Template: fit lifetime laws to your file (-p path FILE)"
notebook: my_lifetimes.ipynb
