"""Plan, deploy and verify ad-hoc camera networks."""
