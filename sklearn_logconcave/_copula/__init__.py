"""Log-concave marginals joined by a Gaussian copula."""
