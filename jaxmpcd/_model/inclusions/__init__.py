"""Polymers, swimmers and tracers."""
