"""Comment lines in a table, as NumPy, Octave, MATLAB and gnuplot write them."""

import re

_LINE = re.compile(r"[ \t]*(#|%|//)")
# What a spreadsheet leaves in a cell that it could not compute or show.
_ERROR = re.compile(r"[ \t]*(#N/[AD]|#NV|#[A-Z/0]+[!?]|#{3,}[,;\t]+[-\d#])")
_LABEL = re.compile(r"[ \t]*[#%]\w")
_AFTER_NUMBERS = re.compile(r"([-+\d.,;eE \t]*\d) +#.*")


def split_comments(text: str) -> tuple[str, dict[int, str]]:
    """The text with its comment lines left blank, and those lines by number."""
    if not re.search("[#%]|//", text):
        return text, {}
    lines = text.split("\n")
    found = {
        i: line
        for i, line in enumerate(lines)
        if _LINE.match(line) and not _ERROR.match(line)
    }
    # If nearly all rows begin like "#12", those are their names.
    labelled = {i for i, line in found.items() if _LABEL.match(line)}
    if sum(bool(line.strip()) for line in lines) - len(found) <= 1 < len(labelled):
        found = {i: line for i, line in found.items() if i not in labelled}
    for i, line in enumerate(lines):
        if i in found:
            lines[i] = ""
        elif "#" in line:
            numbers = _AFTER_NUMBERS.fullmatch(line)
            lines[i] = numbers[1] if numbers else line
    return "\n".join(lines), {i + 1: line.strip() for i, line in found.items()}
