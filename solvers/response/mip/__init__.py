"""A best response as a mixed-integer programme over the conditions that make a dispatch optimal."""
