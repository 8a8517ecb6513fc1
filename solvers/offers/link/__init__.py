"""Charges, rights and strategic offers on a link between two regions."""
