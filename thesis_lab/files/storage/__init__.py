"""Models and fits, saved and loaded as versioned TOML."""

import lazy_loader

# Each module in __init__.pyi imports a family of models, so it waits for a file that needs it.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
