format: 1
title: "Template: diagnose your event log (-p net_path NET -p path LOG)"
notebook: my_event_log.ipynb
