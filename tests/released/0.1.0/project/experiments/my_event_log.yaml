format: 1
title: "Template: diagnose your event log (-p net_path NET -p path LOG)"
paper: Templates and exploration
notebook: my_event_log.ipynb
