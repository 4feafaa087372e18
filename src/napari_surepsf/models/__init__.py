"""Private. PSF families: a transfer function and its derivatives, one file each."""
