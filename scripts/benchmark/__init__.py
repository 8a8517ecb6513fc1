"""The benchmark: `python -m cournet.scripts.benchmark [SECTION ...]`."""
