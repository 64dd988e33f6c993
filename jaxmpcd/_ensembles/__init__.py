"""Many fluids at once: replicas and steady-state derivatives."""
