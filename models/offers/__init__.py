"""The cases of the offer-based games, with the distributions and curves that they are made of."""
