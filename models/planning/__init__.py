"""The data of transmission planning: tables of a case, the scenario tree and the expansion MILP."""
