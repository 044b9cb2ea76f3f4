format: 1
title: "Template: rank your fleet from its inspections (-p path FILE)"
paper: Templates and exploration
notebook: my_inspections.ipynb
