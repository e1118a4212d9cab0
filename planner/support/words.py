"""Counts as they read in a sentence."""


def count(number: int, noun: str) -> str:
    """
    >>> count(1, "hop"), count(2000, "hop")
    ('1 hop', '2,000 hops')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
