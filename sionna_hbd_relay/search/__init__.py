"""The optimizer and its coordinates."""
