"""Distributions of several features. They take arrays, and know nothing of solvers."""
