"""Numbers with their nouns."""

from __future__ import annotations


def with_count(count: int, text: str) -> str:
    """`1 tree` or `2,000 trees`, from a text such as `tree(s)`."""
    return f"{count:,} {text.replace('(s)', '' if count == 1 else 's')}"
