"""Reports of sweeps: curves over one parameter, and maps over two."""
