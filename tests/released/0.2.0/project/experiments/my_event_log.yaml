format: 1
title: "Template: from your event log to its alarms (-p path FILE -p net_path NET)"
paper: Templates and exploration
notebook: my_event_log.ipynb
