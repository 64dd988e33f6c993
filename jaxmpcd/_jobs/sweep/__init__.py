"""A grid of parameter values, times replicas."""
