"""Messages name an option as their reader would write it: as a flag, or as a keyword argument."""

import contextlib
from collections.abc import Iterator, Sequence

_KEYWORDS = {"-o": "output", "-k": "group", "--latency": "latency_ms"}
_commands: list[None] = []  # that are running


@contextlib.contextmanager
def in_a_command() -> Iterator[None]:
    _commands.append(None)
    try:
        yield
    finally:
        _commands.pop()


def option(flag: str, value: str | int | None = None) -> str:
    """`--scale 50%`, or to a program `scale='50%'`. A switch has the value `True`."""
    if _commands:
        return flag if value is None or value is True else f"{flag} {value}"
    if flag.startswith("--no-"):
        flag, value = flag.removeprefix("--no"), False
    keyword = _KEYWORDS.get(flag) or flag.lstrip("-").replace("-", "_")
    return f"{keyword}={'...' if value is None else repr(value)}"


def listed(things: Sequence[str], last_joint: str = "and") -> str:
    """Such as `a, b and c`."""
    return f" {last_joint} ".join(filter(None, [", ".join(things[:-1]), things[-1]]))
