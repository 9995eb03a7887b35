"""One feature: samples, the distributions on the line, and what fits them."""
