"""What runs on a node: drivers, the wire messages and the spool."""
