"""Turning network files into cases."""
