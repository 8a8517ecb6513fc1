"""One module per section of the benchmark. Each has `run(quick)`, which yields tables."""
