"""Rules from what a camera sees to what is lit, and their training."""
