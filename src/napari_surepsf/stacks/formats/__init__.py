"""Private. Image files: one reader per format, and the writers."""
