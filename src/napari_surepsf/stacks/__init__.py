"""Private. Axes, channels and time, files, chunks."""
