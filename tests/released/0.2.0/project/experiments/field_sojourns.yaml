format: 1
title: "Real censored records: a duration model against Kaplan–Meier"
paper: Real records and decisions
notebook: field_sojourns.ipynb
parameters:
  months: 360
