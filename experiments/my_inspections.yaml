format: 1
title: "Template: rank your fleet from its inspections (-p path FILE)"
notebook: my_inspections.ipynb
