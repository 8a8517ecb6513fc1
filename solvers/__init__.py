"""Dispatch, best responses, equilibrium methods and their results."""
