format: 1
title: "Template: from your lifetimes to a replacement age (-p path FILE)"
paper: Templates and exploration
notebook: my_lifetimes.ipynb
