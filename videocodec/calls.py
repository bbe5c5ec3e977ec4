"""A wrong call of the public API is told in that call's own terms."""

import contextlib
import functools
import inspect
import types
import typing
from collections.abc import Callable, Collection, Iterator, Mapping
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Literal, TypeVar, cast

from videocodec.errors import CodecError, InputError
from videocodec.wording import listed

Function = TypeVar("Function", bound=Callable[..., Any])

_ALIKE: dict[type, type] = {int: Integral, float: Real, Fraction: Real, bool: object}
_WORDS = {
    "int": "a whole number", "float": "a number", "Fraction": "a number", "str": "text",
    "PathLike": "a path", "Callable": "a function", "bytes": "bytes", "ndarray": "an array",
    "Iterable": "an iterable", "Sequence": "a sequence", "_HasData": "a Packet",
}  # fmt: skip
_UNSPOKEN = ("NoneType", "Scale", "Material")


class ArgumentError(InputError, TypeError):
    """A keyword or a type that a function does not take."""


def public(
    options: type | None = None, but: Collection[str] = ()
) -> Callable[[Function], Function]:
    """Mark a public function. Its `**options` are the keywords of the class `options`, `but` some.

    Types are looked at only once a call has failed, so whatever works is welcome.
    """

    def decorate(function: Function) -> Function:
        name = f"{function.__qualname__.removesuffix('.__init__')}()"
        hints = functools.cache(lambda: _hints(function, options, but))

        @contextlib.contextmanager
        def checking(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Iterator[None]:
            for keyword in keywords:
                if keyword not in hints():
                    raise _unexpected(name, keyword, hints())
            try:
                yield
            except (TypeError, AttributeError, ValueError, LookupError) as error:
                if isinstance(error, ArgumentError) or not isinstance(error, CodecError):
                    given = dict(zip(hints(), arguments, strict=False)) | keywords
                    _check_types(name, given, hints())
                raise

        def call(*arguments: Any, **keywords: Any) -> Any:
            with checking(arguments, keywords):
                return function(*arguments, **keywords)

        def generate(*arguments: Any, **keywords: Any) -> Iterator[Any]:
            with checking(arguments, keywords):
                yield from function(*arguments, **keywords)

        checked = generate if inspect.isgeneratorfunction(function) else call
        return cast(Function, functools.wraps(function)(checked))

    return decorate


def _hints(
    function: Callable[..., Any], options: type | None = None, but: Collection[str] = ()
) -> dict[str, Any]:
    """The annotations of its parameters, in order."""
    own = inspect.signature(function).parameters.values()
    hints = {each.name: each.annotation for each in own if each.kind != each.VAR_KEYWORD}
    for each in inspect.signature(options).parameters.values() if options else ():
        if each.kind == each.KEYWORD_ONLY and each.name not in but:
            hints.setdefault(each.name, each.annotation)
    return hints


def _unexpected(name: str, keyword: str, known: Collection[str]) -> ArgumentError:
    import difflib

    import videocodec

    hint = "".join(
        f"; did you mean {near!r}?" for near in difflib.get_close_matches(keyword, known, 1)
    )
    if "bitrate" in known and "source" in known and keyword in _hints(videocodec.read_video):
        hint = "; give it to read_video(), and what that returns as the source"
    return ArgumentError(f"{name} got an unexpected keyword argument {keyword!r}{hint}")


def _check_types(name: str, given: Mapping[str, object], hints: Mapping[str, Any]) -> None:
    for parameter, value in given.items():
        kinds = list(_classes(hints[parameter]))
        if not any(isinstance(value, _ALIKE.get(kind, kind)) for kind in kinds):
            spoken = (kind.__name__ for kind in kinds if kind.__name__ not in _UNSPOKEN)
            wanted = listed([*{_WORDS.get(each, f"a {each}"): None for each in spoken}], "or")
            found = "None" if value is None else type(value).__name__
            raise ArgumentError(f"{name}: {parameter} must be {wanted}, not {found}") from None


def _classes(hint: Any) -> Iterator[type]:
    """That an annotation allows, whatever they are to hold."""
    origin = typing.get_origin(hint) or hint
    if origin in (typing.Union, types.UnionType):
        for each in typing.get_args(hint):
            yield from _classes(each)
    elif origin is Literal:
        yield from map(type, typing.get_args(hint))
    else:
        is_class = isinstance(origin, type) and origin not in (Any, inspect.Parameter.empty)
        yield origin if is_class else object
