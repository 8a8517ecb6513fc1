"""Small dense polytopes, and the regimes of the dispatch seen as polytopes."""
