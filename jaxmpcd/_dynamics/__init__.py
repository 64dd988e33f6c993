"""The fluid and its step: pure functions, no I/O."""
