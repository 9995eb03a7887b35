"""Distributions made of others, and what fits them."""
