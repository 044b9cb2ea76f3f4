format: 1
title: "Template: availability, weakest components, a plan and the next action for your machine (-p path FILE)"
paper: Templates and exploration
notebook: my_machine.ipynb
