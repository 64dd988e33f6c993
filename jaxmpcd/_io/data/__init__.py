"""An experiment's director, velocity and density, from whatever files they were saved in."""
