"""Material constants from a film, and a simulated twin that has them."""
