"""The system operator's problem."""
