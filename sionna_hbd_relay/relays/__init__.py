"""The base class of all relays, and one file for each protocol."""
