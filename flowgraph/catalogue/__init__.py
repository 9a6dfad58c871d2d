"""What the blocks' declarations say, as a JSON Schema and as a reference page. Not public."""

__all__: list[str] = []
