"""Auctions in which each firm names one price."""
