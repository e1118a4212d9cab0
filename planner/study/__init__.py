"""The paper's study of obstacles (§7.2) and of its two optimisations (§7.4), with `search` beside its methods."""
