"""Real agents in a simulated world. Only the drivers and the clock are made up."""
