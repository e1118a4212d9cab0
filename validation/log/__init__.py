"""The run log: its file, its lines, and the events that a surveyor adds."""
