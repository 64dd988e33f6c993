"""The command line. JAX loads only once a command has chosen its devices."""
