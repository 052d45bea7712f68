"""Any text as ASCII that plain pdflatex prints, with no package."""

import re
import unicodedata

_WORDS = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum"}
_WORDS |= {"<": "less", ">": "greater"}
_SIGNS = {char: rf"\text{word}{{}}" for char, word in _WORDS.items()}
_SIGNS |= {char: f"\\{char}" for char in "&%#_{}"}
_SIGNS |= {"$": r"$\$$"}  # In text it would come from a Type 3 font.
_SIGNS |= {"[": "{[}", "]": "{]}", "|": "$|$", "–": "--", "−": "$-$", "ß": r"{\ss}"}
_SIGNS |= {"∇": r"$\nabla$", "†": r"$\dagger$", "ε": r"$\varepsilon$", "ℓ": r"$\ell$"}
_SIGNS |= {"ĥ": r"$\hat h$", "f̂": r"$\hat f$", "ø": r"{\o}", "ł": r"{\l}"}
_SIGNS |= {"λ": r"$\lambda$", "Λ": r"$\Lambda$", "≤": r"$\le$", "≥": r"$\ge$"}
_SIGNS |= {"ı": r"{\i}", "Ø": r"{\O}", "Ł": r"{\L}", "æ": r"{\ae}", "Æ": r"{\AE}"}
_SIGNS |= {"œ": r"{\oe}", "Œ": r"{\OE}", "’": "'", "—": "---"}
_GREEK = "αβγδζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ"
# Unicode's combining marks, and LaTeX's accents.
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True)) | {
    "\u0326": "c",
    "\u0323": "d",
}


def _letter(match: re.Match[str]) -> str:
    char = match[0]
    if char in _SIGNS or char.isascii():
        return _SIGNS.get(char, char if char.isprintable() else " ")
    if char in _GREEK:
        name = unicodedata.name(char).split()[-1]
        return f"$\\{name.lower() if char.islower() else name.title()}$"
    letter, *marks = list(unicodedata.normalize("NFD", char))
    if letter.isascii() and letter.isalpha() and set(marks) <= _ACCENTS.keys():
        for mark in marks:
            letter = f"{{\\{_ACCENTS[mark]}{{{letter}}}}}"
        return letter
    return "".join(f"(U+{ord(one):04X})" for one in char)


def latex(text: str) -> str:
    return re.sub("f̂|.", _letter, unicodedata.normalize("NFC", text), flags=re.S)
