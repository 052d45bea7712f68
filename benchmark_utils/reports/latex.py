"""Any text as ASCII that pdflatex prints."""

import math
import re
import unicodedata

from pylatexenc import latexencode

# What a document needs for all of it, in fonts that publishers accept.
FONTS = r"\usepackage[T1]{fontenc}\usepackage{lmodern}"
# The library's macros for other characters need further packages.
_PRINTABLE = "\x20-\x7e\xa1-\u0148\u014a-\u017f\u0391-\u03c9–—‘’“”†‡…ℓ∇−∞≤≥‖"
# Unicode's combining marks, and LaTeX's accents.
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0306\u0323\u0326", "`'^~udc", strict=True)
)


def _code_point(char: str) -> str:
    return f"(U+{ord(char):04X})"


def _with_accents(char: str) -> str:
    """For the Romanian and Vietnamese letters, most of which the library lacks."""
    letter, *marks = list(unicodedata.normalize("NFD", char))
    if not (letter.isascii() and set(marks) <= _ACCENTS.keys()):
        return _code_point(char)
    for mark in marks:
        letter = f"{{\\{_ACCENTS[mark]}{{{letter}}}}}"
    return letter


_RULES = [
    ("f̂", r"$\\hat f$"),
    ("ĥ", r"$\\hat h$"),
    ("[\\[\\]]", r"{\g<0>}"),  # Or a row of a table could begin with an option.
    ("\\s", " "),
    ("–", "--"),
    ("[\u0218-\u021b\u1e00-\u1eff]", lambda match: _with_accents(match[0])),
    (f"[^{_PRINTABLE}]", lambda match: _code_point(match[0])),
]
_ENCODER = latexencode.UnicodeToLatexEncoder(
    conversion_rules=[
        latexencode.UnicodeToLatexConversionRule(
            latexencode.RULE_REGEX,
            [(re.compile(pattern), text) for pattern, text in _RULES],
            replacement_latex_protection="none",
        ),
        "defaults",
    ],
    replacement_latex_protection="braces-almost-all",  # BibTeX needs the braces.
    unknown_char_policy=_code_point,
    unknown_char_warning=False,
)


def latex_number(value: float, digits: int = 3) -> str:
    """Return it for a formula, with a power of ten if it is very large or small."""
    if math.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if not exponent or -2 < int(exponent) < 4:
        return f"{float(f'{value:.{digits}g}'):.15g}"
    mantissa, power = mantissa.rstrip("0").rstrip("."), f"10^{{{int(exponent)}}}"
    return power if mantissa == "1" else rf"{mantissa}{{\cdot}}{power}"


def latex(text: str) -> str:
    return str(_ENCODER.unicode_to_latex(text))
