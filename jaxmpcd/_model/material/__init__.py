"""What the fluid is made of, and the constants that follow."""
