"""The names of the output formats. The command line reads them without importing the rest."""

from rarebench._base.errors import unknown

FORMATS = ("table", "json", "csv", "markdown", "latex", "html")
PLOT_FORMATS = ("svg", "pdf", "png")


def check_format(format: str, valid: tuple[str, ...] = FORMATS) -> None:
    """Raise an InputError that lists the valid formats, unless this is one."""
    if format not in valid:
        raise unknown("format", format, valid)
