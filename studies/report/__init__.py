"""Pictures of results and sweeps, and the page that holds them."""
