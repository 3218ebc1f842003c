"""The names by which a user may ask for a channel, wherever one is asked for."""

import re
from collections.abc import Sequence

from rgbeval.core.errors import InputError, unknown_name
from rgbeval.instruments.swath import channel_of, variable_of

_POLARISATION = re.compile(r"(?:[\d_]|^tb|ghz)([hv])(?:pol)?(?:_|\d|[ab]?$)")


def spellings(variable: str) -> set[str]:
    """In lower case: its name, and its polarisation as `h` and as `bt_h`."""
    name = variable.rpartition("/")[2].lower()
    letter = _POLARISATION.search(name)
    return _own_names(name) | (_own_names(letter[1]) if letter else set())


def channels_named(
    asked: Sequence[str], held: Sequence[str], others: Sequence[str] = (), what: str = "channel"
) -> list[str]:
    """Those that go by these names. A polarisation stands for all that are `held` in it.

    The `others`, such as a product's noise, answer only to their own names.
    """
    found = []
    for name in asked:
        key = str(name).strip().lower()
        own = [each for each in (*held, *others) if key in _own_names(each.lower())]
        if not (own := own or [each for each in held if key in spellings(each)]):
            known = [spelled for each in (*held, *others) for spelled in (channel_of(each), each)]
            raise InputError(unknown_name(what, str(name), known))
        found += [name] if name in own else own
    return list(dict.fromkeys(found))


def _own_names(name: str) -> set[str]:
    return {name, channel_of(name), variable_of(name)}
