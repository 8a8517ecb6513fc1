"""Searches for pure equilibria, and their certificates."""
