format: 1
title: "Template: from your machine's description to a plan and the next action (-p path FILE)"
paper: Templates and exploration
notebook: my_machine.ipynb
