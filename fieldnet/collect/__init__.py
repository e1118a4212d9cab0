"""From the nodes to the run log: the collector, brokers and credentials."""
