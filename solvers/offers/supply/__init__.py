"""Supply-function models."""
