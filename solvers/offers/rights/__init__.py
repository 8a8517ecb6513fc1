"""Auctions of the rights to a link."""
