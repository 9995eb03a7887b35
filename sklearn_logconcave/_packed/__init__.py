"""Many Gaussian, copula and ICA components in flat arrays, under one compiled kernel."""
