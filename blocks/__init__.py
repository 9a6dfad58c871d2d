"""The block library. Each subpackage lists its blocks in `__all__`."""
