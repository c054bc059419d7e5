"""The trained networks: what they take and give, how they are run, and their weights."""
