"""Non-local image denoisers on CUDA, on vectorised C++ and on NumPy. Start with `denoise`."""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# The names are in __init__.pyi, and each is imported when it is first used.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
