"""Independent component analysis with log-concave sources."""
