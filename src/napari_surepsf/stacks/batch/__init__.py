"""Private. Many files into one folder: names, resuming and the summary."""
