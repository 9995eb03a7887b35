"""From a weighted sample on the line to its MLE."""
