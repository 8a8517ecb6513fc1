"""Sweeps, comparisons, planning and reports."""
