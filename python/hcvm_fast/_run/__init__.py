"""A run: the one stepping loop, its hooks, and the folder that keeps it."""
