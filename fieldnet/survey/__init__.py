"""The guided survey: the walk, the printed markers, and the record of each stop."""
