format: 1
title: "Template: from your repairs to an overhaul period (-p path FILE)"
paper: Templates and exploration
notebook: my_repairs.ipynb
