"""Designs: many numbers at once, such as a pattern of light, by the gradient of a loss."""
