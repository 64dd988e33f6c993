"""Finding the parameters that give target measurements."""
