"""Signal-processing kernels on plain arrays, shared by the blocks. Not public."""

__all__: list[str] = []
