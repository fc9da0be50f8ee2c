"""The HEVC error database: making it, storing it, and reading training examples from it."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
