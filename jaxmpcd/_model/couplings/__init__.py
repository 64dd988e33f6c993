"""What acts on the fluid from outside: light, maps, and physics of a user's own."""
