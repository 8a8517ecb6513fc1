"""Market data, network matrices and Pyomo builders. Nothing here solves."""
