"""From weighted points to the tent of their MLE."""
