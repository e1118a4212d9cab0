"""From a plan and an inventory to running agents, and the commands that look after them."""
