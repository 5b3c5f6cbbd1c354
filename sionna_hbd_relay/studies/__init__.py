"""Sweeps, their files and their plots."""
