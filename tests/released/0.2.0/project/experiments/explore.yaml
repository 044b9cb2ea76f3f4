format: 1
title: "Live controls on three models, at their first values"
paper: Templates and exploration
notebook: explore.ipynb
