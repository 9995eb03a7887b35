"""What the estimators and distributions share: base classes, validation and held-out selection."""
