"""Pyomo models of the market. They are built here and solved elsewhere."""
