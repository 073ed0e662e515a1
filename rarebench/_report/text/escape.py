"""Keep text from users and plugins text, in each output language."""

import re
import sys
import unicodedata
from collections.abc import Callable

from rarebench._base.errors import printable

# Each symbol in ASCII, and in LaTeX's mathematics.
_SYMBOLS = {
    "×": ("x", r"\times"),
    "√": ("sqrt ", r"\surd"),
    "±": ("+/-", r"\pm"),
    "−": ("-", "-"),
    "≥": (">=", r"\geq"),
    "≤": ("<=", r"\leq"),
    "≈": ("~", r"\approx"),
    "≠": ("!=", r"\neq"),
    "∞": ("inf", r"\infty"),
    "→": ("->", r"\rightarrow"),
    "·": ("*", r"\cdot"),
    "…": ("...", r"\ldots"),
    "²": ("^2", "{}^2"),
    "³": ("^3", "{}^3"),
    "µ": ("u", r"\mu"),
}
_PUNCTUATION = {"–": "-", "—": "-", "‘": "'", "’": "'", "“": '"', "”": '"', "ß": "ss", "ø": "o"}
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?([A-Z]+)")
# TeX has no command for the Greek letters that look Latin.
_LATIN_TWINS = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_GREEK_ALPHABET = re.compile("[Α-ΡΣ-Ωα-ω]")
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc", strict=True)
)  # fmt: skip
# These work in TeX's default font encoding too. Braces stop ligatures, and stop a row's first
# character from being read as an argument of the line break before it.
_LATEX = {
    **{c: "\\" + c for c in "#%&_{}"},
    **{c: "{" + c + "}" for c in "[]*"},
    "$": r"\ensuremath{\$}",
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}


def plain(text: str) -> str:
    """One line of printable text."""
    return printable(" ".join(text.split()))


def spell(text: str, shown: Callable[[str], bool]) -> str:
    """Spell in ASCII each character that cannot be ``shown``: β becomes beta."""
    return "".join(c if c.isascii() or shown(c) else _in_ascii(c) for c in text)


def encodable(text: str, encoding: str | None = None) -> str:
    """The text with whatever ``encoding``, or else standard output, lacks spelt in ASCII."""
    encoding = encoding or sys.stdout.encoding or "utf-8"
    return spell(text, lambda c: bool(c.encode(encoding, "ignore")))


def _in_ascii(char: str) -> str:
    if char in _SYMBOLS:
        return _SYMBOLS[char][0]
    bare = unicodedata.normalize("NFKD", char).encode("ascii", "ignore").decode()
    return _PUNCTUATION.get(char) or _greek_name(char) or bare or ascii(char)[1:-1]


def _greek_name(char: str) -> str | None:
    letter = _GREEK_ALPHABET.fullmatch(char) and _GREEK.fullmatch(unicodedata.name(char))
    if not letter:
        return None
    name = letter[2].lower().replace("lamda", "lambda")
    return name.capitalize() if letter[1] == "CAPITAL" else name


def for_csv(text: str) -> str:
    """A spreadsheet takes a field for a formula unless an apostrophe comes before its sign."""
    text = plain(text)
    signed = unicodedata.normalize("NFKC", text).startswith(("=", "+", "-", "@"))
    return "'" + text if signed else text


def for_markdown(text: str) -> str:
    """Text for a table's cell, a heading or a list's item, in GitHub's Markdown."""
    text = re.sub(r"[\\`*_\[\]|$~#]", r"\\\g<0>", plain(text))
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # At the start of a line these would open a list.
    return re.sub(r"^(\d*)([-+.)])(?= |$|-)", r"\1\\\2", text)


def for_latex(text: str) -> str:
    """ASCII that pdflatex sets without any package. What it has no glyph for shows its code."""
    written = "".join(map(_in_latex, unicodedata.normalize("NFC", plain(text))))
    return re.sub(r"([-',])(?=\1)", r"\1{}", written)


def _in_latex(char: str) -> str:
    if char.isascii() or char in _LATEX:
        return _LATEX.get(char, char)
    if char in _LATIN_TWINS:
        return _LATIN_TWINS[char]
    if char in _SYMBOLS:
        return rf"\ensuremath{{{_SYMBOLS[char][1]}}}"
    if name := _greek_name(char):
        return rf"\ensuremath{{\{name}}}"
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return "".join(map(_in_latex, _in_ascii(char)))
