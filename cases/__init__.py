"""Shipped cases, and the readers and writers of every input file."""
