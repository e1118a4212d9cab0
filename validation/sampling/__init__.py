"""Where to look, and what a sample proves."""
