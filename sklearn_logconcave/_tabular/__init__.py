"""A density for any table, and the imputer and the outlier detector that rest on it."""
