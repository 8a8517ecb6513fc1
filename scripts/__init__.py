"""The command line and the benchmark: parse, call, print."""
