format: 1
title: "Template: from your inspections to a forecast and a work list (-p path FILE)"
paper: Templates and exploration
notebook: my_inspections.ipynb
