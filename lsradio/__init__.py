"""What the engine and the numerics share: the version, the kernel compiler, the shipped configs."""

__version__ = "0.1.0"

__all__ = ["__version__"]
