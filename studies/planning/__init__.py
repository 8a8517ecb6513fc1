"""Transmission planning: the capacity that keeps a market competitive, when to build it, and who would."""
