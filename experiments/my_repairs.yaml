format: 1
title: "Template: trend, forecast and overhauls from your repairs (-p path FILE)"
paper: Templates and exploration
notebook: my_repairs.ipynb
