"""Private. The tabs that look into a finished fit, one file each."""
