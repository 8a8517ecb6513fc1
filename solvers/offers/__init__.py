"""The offer-based games: supply functions, price auctions, and the charges and rights of a link."""
