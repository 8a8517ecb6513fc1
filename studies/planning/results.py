"""The results of the planning studies, gathered so that a saved one can be read back."""

from cournet.studies.planning.capacity_result import CapacitySet
from cournet.studies.planning.expansion_result import ExpansionPlan
from cournet.studies.planning.investment_result import InvestmentStudy

__all__ = ["CapacitySet", "ExpansionPlan", "InvestmentStudy"]
