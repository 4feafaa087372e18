"""Private. Image and PSF → picture: one file per method, borders handled once."""
