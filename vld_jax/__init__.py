"""Video list decoding in JAX: quality models that choose the right repair, and tools that use them.

The public names are those in the files `__init__.pyi`. Each loads on first use, so that
`vld --help` does not wait for JAX. docs/reference.md describes them. All else is internal.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
