"""The units of length and time that the file formats define."""

import re
from fractions import Fraction
from typing import Any

_PREFIXES = {
    **{prefix: 3 * (place + 1) for place, prefix in enumerate("kMGTPEZY")},
    **{prefix: -3 * (place + 1) for place, prefix in enumerate("mµnpfazy")},
    **{"h": 2, "da": 1, "": 0, "d": -1, "c": -2},
}
_INCH, _ASTRONOMICAL_UNIT = Fraction(254, 10_000), 149_597_870_700
_METRES = {prefix + "m": Fraction(10) ** power for prefix, power in _PREFIXES.items()} | {
    "Å": Fraction(10) ** -10,
    "thou": _INCH / 1000,
    "pt": _INCH / 72,
    "li": _INCH / 12,
    "inch": _INCH,
    "ft": _INCH * 12,
    "yd": _INCH * 36,
    "fathom": _INCH * 72,
    "mi": _INCH * 63_360,
    "US survey foot": Fraction(1200, 3937),
    "nautical mile": Fraction(1852),
    "ua": Fraction(_ASTRONOMICAL_UNIT),
    "ly": Fraction(9_460_730_472_580_800),
    "pc": Fraction(30_856_775_814_913_673),
}
_SECONDS = {prefix + "s": Fraction(10) ** power for prefix, power in _PREFIXES.items()} | {
    "min": Fraction(60),
    "h": Fraction(3600),
    "d": Fraction(86_400),
}
_SPELT_PREFIXES = {"": "", "kilo": "k", "deci": "d", "centi": "c", "milli": "m", "micro": "µ", "nano": "n", "pico": "p"}
# The names in lower case and in the singular.
_SPELT = {
    **{word + name: prefix + "m" for word, prefix in _SPELT_PREFIXES.items() for name in ("meter", "metre")},
    **{word + name: prefix + "s" for word, prefix in _SPELT_PREFIXES.items() for name in ("second", "sec")},
    **{"micron": "µm", "um": "µm", "angstrom": "Å", "ångström": "Å", "in": "inch", "inch": "inch", "inche": "inch"},
    **{"foot": "ft", "feet": "ft", "yard": "yd", "mile": "mi", "msec": "ms", "usec": "µs", "µsec": "µs", "nsec": "ns"},
    **{"min": "min", "minute": "min", "hr": "h", "hour": "h", "day": "d", "pixel": "", "unknown": "", "?": ""},
}


def symbol(name: Any) -> str:
    """The usual symbol for a unit, or the name as it is if it is not known."""
    # ImageJ escapes what is not ASCII. Unicode has both the micro sign and the ångström twice.
    text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(name).strip())
    text = text.replace("\u03bc", "µ").replace("\u212b", "Å")
    if text in _METRES or text in _SECONDS:
        return text
    return "µs" if text == "us" else _SPELT.get(text.lower().removesuffix("s"), text)


def ratio(own: str, wanted: str) -> float | None:
    """How many of the unit `wanted` make one of `own`, or None if that is not known."""
    for table in (_METRES, _SECONDS):
        if own in table and wanted in table:
            return float(table[own] / table[wanted])
    return 1.0 if own == wanted else None


def is_length(unit: str) -> bool:
    return unit in _METRES
