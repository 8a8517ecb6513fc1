"""Solving a case at many points: resumable, on local cores or a cluster."""
