"""One fluid, or the members of a sweep, recorded in a folder."""
