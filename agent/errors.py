"""The errors of a node."""


class AgentError(Exception):
    """One line with the cause and, where there is one, the next step."""


class Malformed(AgentError, ValueError):
    """A message or config does not have the shape of its record."""


class Unknown(Malformed):
    """A message of a kind or version that this release does not know."""


class Oversized(Malformed):
    """A message is over the size limit."""


def describe(error: BaseException) -> str:
    """One short line about any error.

    >>> describe(KeyError("x")), describe(AgentError("no camera"))
    ("KeyError: 'x'", 'no camera')
    """
    text = str(error) if isinstance(error, AgentError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:300]
