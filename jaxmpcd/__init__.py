"""Active nematic fluids by multi-particle collision dynamics, in JAX."""

import lazy_loader

# The public names are in __init__.pyi. They load on first use, so that the command line
# can answer --help, and choose its devices, before JAX starts.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.3.0"
