format: 1
title: "Template: from your sensors' readings to each unit's remaining life (-p path FILE)"
paper: Templates and exploration
notebook: my_readings.ipynb
