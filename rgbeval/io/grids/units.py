"""The units of fields of state, as producers spell them.

UDUNITS and pint know the products of powers, but none of the words that fill real files, such as
psu, (0 - 1) or Fraction. Nor may a mass of water on an area be given as a depth.
"""

import re
from collections import Counter

from rgbeval.core.errors import InputError
from rgbeval.core.units import ZERO_CELSIUS_K, unit_key

# Spellings, with their size in SI units and their powers of those.
_SYMBOLS: list[tuple[str, float, dict[str, int]]] = [
    (r"m|met(er|re)s?", 1.0, {"m": 1}),
    (r"cm|centimet(er|re)s?", 1e-2, {"m": 1}),
    (r"mm|millimet(er|re)s?", 1e-3, {"m": 1}),
    (r"kms?|kilomet(er|re)s?", 1e3, {"m": 1}),
    (r"ft|foot|feet", 0.3048, {"m": 1}),
    (r"kg|kilograms?", 1.0, {"kg": 1}),
    (r"g|grams?", 1e-3, {"kg": 1}),
    (r"s|secs?|seconds?", 1.0, {"s": 1}),
    (r"h|hrs?|hours?", 3600.0, {"s": 1}),
    (r"kn|kts?|knots?", 1852 / 3600, {"m": 1, "s": -1}),
    (r"%|percent(age)?|pct", 1e-2, {}),
    (r"tenths?", 0.1, {}),
    (r"‰|permille?|ppt", 1e-3, {}),
]
# These are read as one word.
_PHRASES = {r"per[ _]?cent|^0 ?(-|to) ?100$": "percent", r"parts per thousand|per[ _]mille?": "ppt"}
_ONE = re.compile(
    r"~|-|none|n/?a|0?1|(unit|dimension)[ _-]?less|non[ _-]?dimensional|no[ _]units?|proportion"
    r"|((area|areal|volume|volumetric|ice|land)[ _])?frac(tion(al)?)?|ratio"
    r"|0(\.0)? ?(-|to|\.\.) ?1(\.0)?"
)
_PRACTICAL = re.compile(r"p\.?s\.?[us]\.?([ _-]?(19)?78)?|practical[ _]salinity.*")
_FACTOR = re.compile(
    r"(?:[ *_]|(?<=.)\.(?!\d))*(/|per[ _])? *(?:(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)(?:\^([-+]?\d+))?"
    r"|([a-z%‰]+)\^?([-+]?\d)?)"
)
# It must not change the size of the unit, as `K (x 100)` and `tenths of percent` do.
_REMARK = re.compile(
    r"(?<=.) ?\((?!.*(x ?\d|[*/]|scale|times|divi|multi))[^)]*\)$"
    r"| of (water|liquid|precipitable|ice|cell|grid|pixel|area|the)\b.*"
)
_POWERS = str.maketrans("¹²³⁻−·", "123-- ")
_WATER_KG_M3 = 1000.0


def conversion(stated: str, wanted: str) -> tuple[float, float]:
    """The factor and the offset from one unit to another. With none stated, it is the wanted one.

    `wanted` is empty for a share. A remark in brackets, as in `m (water)`, is passed over.
    """
    text = " ".join(stated.lower().translate(_POWERS).replace("**", "^").split())
    for spelled in re.sub(r"[()\[\]{}]", "", text), _REMARK.sub("", text):
        if (found := _conversion(spelled, wanted)) is not None:
            return found
    allowed = {"": "1 or %", "K": "K or °C"}.get(wanted, wanted)
    raise InputError(f"is in {stated}: must be in {allowed}")


def _conversion(text: str, wanted: str) -> tuple[float, float] | None:
    if not text:
        return 1.0, 0.0
    if wanted == "K":
        scales = {"k": (1.0, 0.0), "mk": (1e-3, 0.0), "degc": (1.0, ZERO_CELSIUS_K)}
        return scales.get(unit_key(text))
    if wanted == "psu" and (_PRACTICAL.fullmatch(text) or _ONE.fullmatch(text)):
        return 1.0, 0.0  # CF's practical salinity has the unit 1, and values of about 35.
    own, goal = _parsed(text), _parsed("1e-3" if wanted == "psu" else wanted.translate(_POWERS))
    assert goal is not None
    if own is None:
        return None
    if own[1] == goal[1]:
        return own[0] / goal[0], 0.0
    depth, load = {"m": 1}, {"kg": 1, "m": -2}
    if (own[1], goal[1]) == (depth, load):
        return own[0] * _WATER_KG_M3 / goal[0], 0.0
    if (own[1], wanted) == (load, "mm"):
        return own[0] / _WATER_KG_M3 / goal[0], 0.0
    return None


def _parsed(text: str) -> tuple[float, dict[str, int]] | None:
    """A product of powers, such as `kg m^-2` or `cm3/cm3`, as its size and its powers in SI."""
    if not text or _ONE.fullmatch(text):
        return 1.0, {}
    for phrase, word in _PHRASES.items():
        text = re.sub(phrase, word, text)
    # Without spaces, kgm-2 and ms-1 would be symbols of their own.
    text = re.sub(r"\b(k?g(?=c?m\^?-|kg)|c?m(?=s\^?-))", r"\1 ", text)
    size, powers, place = 1.0, Counter[str](), 0
    while place < len(text):
        if (factor := _FACTOR.match(text, place)) is None:
            return None
        divides, number, exponent, word, power = factor.groups()
        place, power = factor.end(), int(exponent or power or 1) * (-1 if divides else 1)
        known = [own[1:] for own in _SYMBOLS if word and re.fullmatch(own[0], word)]
        known += [(float(number), {})] if number and float(number) else []
        if not known:
            return None
        size *= known[0][0] ** power
        powers.update({base: power * own for base, own in known[0][1].items()})
    return size, {base: power for base, power in powers.items() if power}
