"""Adapters to third-party solvers, and the list of those that are installed."""
