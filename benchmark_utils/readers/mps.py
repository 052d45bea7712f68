"""A check of an MPS file before HiGHS reads it, as HiGHS skips some things in silence.

It looks at the sections, the names and the form of each line. What the entries mean is
left to HiGHS, which gets the same lines in free format.
"""

import re
from typing import NamedTuple, NoReturn

from benchmark_utils.parameters import BadInput

_QUADRATIC = "QUADOBJ", "QMATRIX", "QSECTION"
# A section may follow only those with a lower number, or other ones with the same.
_ORDER = {"ROWS": 0, "COLUMNS": 1, "RHS": 2, "RANGES": 2, "BOUNDS": 2}
_ORDER |= dict.fromkeys(_QUADRATIC, 2)
# These may have their value on the same line.
_SETTINGS = "NAME", "OBJSENSE", "OBJSENS", "OBJNAME"
_NOT_READ = (
    "QCMATRIX",
    "CSECTION",
    "SOS",
    "SETS",
    "INDICATORS",
    "GENCONS",
    "PWLOBJ",
    "LAZYCONS",
    "USERCUTS",
    "DELAYEDROWS",
    "MODELCUTS",
)
_SENSES = {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_SENSES |= {"MIN": False, "MINIMIZE": False, "MINIMISE": False}
_BOUNDS_WITH_A_VALUE = "UP", "LO", "FX", "LI", "UI", "SC", "SI"
_OTHER_BOUNDS = "FR", "MI", "PL", "BV"
_NUMBER = re.compile(
    r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.I | re.A
)
# The columns of the fixed format's six fields, in which a name may hold spaces.
_FIXED_LINE = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")
# It stands for the name of a set, which HiGHS could take for that of a row.
_SET = "·"


class Line(NamedTuple):
    number: int
    text: str

    def refuse(self, why: str) -> NoReturn:
        raise BadInput(f"line {self.number}, {self.text.strip()[:60]!r}: {why}.")


class Section(NamedTuple):
    name: str
    header: Line
    lines: list[Line]


class Checked(NamedTuple):
    """The program in free format, without its sense."""

    text: str
    is_maximised: bool


def _name_of_section(line: Line) -> str | None:
    """If the line begins one."""
    first, *rest = line.text.upper().split()
    if first in (*_SETTINGS, *_NOT_READ, "QSECTION") and not line.text[0].isspace():
        return first
    is_known = first in (*_ORDER, *_SETTINGS, *_NOT_READ, "ENDATA")
    return first if is_known and not rest else None


def _sections(lines: list[Line]) -> dict[str, Section]:
    sections: list[Section] = []
    for line in lines:
        name = _name_of_section(line)
        if sections and sections[-1].name == "ENDATA":
            line.refuse("it comes after ENDATA, and would be left out")
        if name in _NOT_READ:
            line.refuse("a linear or quadratic program has no such section")
        if name:
            sections.append(Section(name.replace("OBJSENSE", "OBJSENS"), line, []))
        elif sections and sections[-1].name != "NAME":
            sections[-1].lines.append(line)
        else:
            line.refuse("it is in no section, so this is no MPS, QPS or .mat file")
    earlier: dict[str, Section] = {}
    for section in sections:
        _check_place(section, list(earlier))
        earlier[section.name] = section
    for name in "ENDATA", "ROWS", "COLUMNS":
        if name not in earlier:
            raise BadInput(f"it is damaged, or is no MPS file: it has no {name}.")
    return earlier


def _check_place(section: Section, earlier: list[str]) -> None:
    name = section.name
    if name in earlier or (name in _QUADRATIC and set(earlier) & set(_QUADRATIC)):
        section.header.refuse("the file has such a section already")
    for other in earlier:
        is_late = name in _ORDER and _ORDER[name] < _ORDER.get(other, 0)
        if is_late or (name, other) == ("RHS", "RANGES"):
            section.header.refuse(f"this section must come before {other}")


def _setting(section: Section) -> str:
    """Its one value, on the header's line or on the next."""
    values = section.header.text.split()[1:] + [
        one.text.strip() for one in section.lines
    ]
    if len(values) != 1:
        section.header.refuse("this section must have one value")
    return values[0]


def _is_maximised(sections: dict[str, Section], comments: list[Line]) -> bool:
    if "OBJSENS" in sections:
        sense = _setting(sections["OBJSENS"]).upper()
        if sense not in _SENSES:
            sections["OBJSENS"].header.refuse("the sense must be MAX or MIN")
        return _SENSES[sense]
    for line in comments:
        if re.match(r"\*\s*SENSE:\s*MAX", line.text, re.I):
            line.refuse(
                "after this comment, some versions of PuLP negate the costs and some "
                "do not. Put 'OBJSENSE MAX' in its place to maximise the costs as they "
                "stand, or delete it to minimise them"
            )
    return False


def _fixed_fields(line: Line) -> list[str]:
    """None at all if the line is not in the fixed format."""
    match = _FIXED_LINE.fullmatch(line.text.ljust(61))
    fields = [field.strip() for field in match.groups()] if match else []
    if any(" " in number for number in fields[3::2]):
        return []
    return [field.replace(" ", "␣") for field in fields if field]


class _Entries:
    """The lines of the sections that hold data, checked one after the other."""

    def __init__(self, sections: dict[str, Section]) -> None:
        self.rows: dict[str, str] = {}  # The type of each.
        self.columns: set[str] = set()
        self._sets: dict[str, str] = {}
        self._is_fixed = all(
            len(_fixed_fields(line)) >= (3 if name == "COLUMNS" else 2)
            for name in sections.keys() & _ORDER.keys()
            for line in sections[name].lines
        )

    @property
    def cost_row(self) -> str | None:
        return next((name for name in self.rows if self.rows[name] == "N"), None)

    def checked(self, section: str, line: Line) -> list[str]:
        """Its fields."""
        fields = _fixed_fields(line) if self._is_fixed else line.text.split()
        if section == "ROWS":
            return self._row(line, fields)
        if section == "COLUMNS":
            return self._column(line, fields)
        if section == "BOUNDS":
            return self._bound(line, fields)
        if section in _QUADRATIC:
            self._require(line, "column", fields[0])
            self._pairs(line, "column", fields[1:])
            return fields
        return self._right_side(section, line, fields)

    def _require(self, line: Line, kind: str, name: str) -> None:
        if name not in (self.rows if kind == "row" else self.columns):
            line.refuse(f"there is no {kind} {name[:60]}")

    def _pairs(self, line: Line, kind: str, fields: list[str]) -> None:
        if len(fields) not in (2, 4):
            line.refuse(f"it must end in one or two pairs of a {kind} and a number")
        for name, number in zip(fields[::2], fields[1::2], strict=True):
            self._require(line, kind, name)
            if not _NUMBER.fullmatch(number):
                line.refuse(f"{number[:60]} is not a number")

    def _one_set(self, section: str, line: Line, name: str) -> None:
        if self._sets.setdefault(section, name) != name:
            line.refuse(f"it begins a second set of {section}. Keep one of them")

    def _row(self, line: Line, fields: list[str]) -> list[str]:
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            line.refuse("a row must have the type N, E, L or G, and a name")
        if fields[1] in self.rows:
            line.refuse("an earlier row has this name")
        self.rows[fields[1]] = fields[0].upper()
        return [fields[0].upper(), fields[1]]

    def _column(self, line: Line, fields: list[str]) -> list[str]:
        if fields[1:2] == ["'MARKER'"]:
            return fields
        if fields[0].upper() in (*_SETTINGS, *_NOT_READ, "QSECTION"):
            line.refuse("HiGHS would take the name of this column for a section")
        self._pairs(line, "row", fields[1:])
        self.columns.add(fields[0])
        return fields

    def _right_side(self, section: str, line: Line, fields: list[str]) -> list[str]:
        if len(fields) % 2:
            self._one_set(section, line, fields.pop(0))
        self._pairs(line, "row", fields)
        for name in fields[::2]:
            if self.rows[name] == "N" and (section != "RHS" or name != self.cost_row):
                line.refuse(f"{name} is a free row, which can have no {section}")
        return [_SET, *fields]

    def _bound(self, line: Line, fields: list[str]) -> list[str]:
        kind, *rest = fields
        has_value = kind in _BOUNDS_WITH_A_VALUE
        if not (has_value or kind in _OTHER_BOUNDS) or len(rest) > 3:
            line.refuse("a bound must have a type such as UP, LO or FR, and one column")
        if len(rest) > (2 if has_value else 1):
            self._one_set("BOUNDS", line, rest.pop(0))
        self._pairs(line, "column", rest if has_value else [*rest[:1], "0"])
        return [kind, _SET, *rest]


def checked(text: str) -> Checked:
    """Raises BadInput, with the line, for what HiGHS would read as another program."""
    lines = [
        Line(*one) for one in enumerate(text.split("\n"), start=1) if one[1].strip()
    ]
    comments = [line for line in lines if line.text.startswith("*")]
    sections = _sections([line for line in lines if not line.text.startswith("*")])
    entries, free = _Entries(sections), ["NAME"]
    for section in (one for one in sections.values() if one.name in _ORDER):
        if section.name == "QSECTION":
            if section.header.text.split()[1:] not in ([], [entries.cost_row]):
                section.header.refuse("only the cost may be quadratic")
            free.append("QUADOBJ")
        else:
            free.append(section.name)
        for line in section.lines:
            free.append(" " + " ".join(entries.checked(section.name, line)))
    if "OBJNAME" in sections:
        named = _setting(sections["OBJNAME"]).replace(" ", "␣")
        if named != entries.cost_row:
            sections["OBJNAME"].header.refuse(
                f"the cost is read from the first row of type N. Put {named[:60]} there"
            )
    return Checked("\n".join([*free, "ENDATA\n"]), _is_maximised(sections, comments))
