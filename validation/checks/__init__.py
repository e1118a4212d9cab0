"""One judgement a file: stops, coverage, the network, the nodes, and the layout as built."""
