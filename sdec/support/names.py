"""Names that sdec makes up, and that must not clash with a model's own."""

from collections.abc import Collection


def unused(name: str, taken: Collection[str]) -> str:
    """`name`, with underscores after it if the model has taken it."""
    while name in taken:
        name += "_"
    return name
