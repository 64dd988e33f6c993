"""The box and its surfaces: shapes, walls, solids and colloids."""
