"""Private. Image → spectrum → noise → prior → SURE → solver → fit."""
