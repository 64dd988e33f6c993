"""Many fluids at once: sweeps, replicas and steady-state derivatives."""
