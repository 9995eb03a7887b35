"""One log-concave density for each cluster or class: the mixture and the classifier."""
