"""The toolbox's command line. Its flags have one dash and several letters, which typer lacks."""

from argparse import SUPPRESS, ArgumentParser
from collections.abc import Sequence
from typing import Any, NoReturn

from rgbeval.core.errors import InputError, unknown_name
from rgbeval.toolbox.tags import FLAGS

_EVERY_FLAG = ["-h", "--help", "--show-command", *(flag for own in FLAGS.values() for flag in own)]
_LISTS = ("_band", "_params", "reduced_grid_inds", "variables_to_regrid")


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def parse_flags(words: Sequence[str]) -> tuple[str, bool, dict[str, Any]]:
    """The configuration file, whether only the command is wanted, and the overrides by tag."""
    parser = _Parser(
        "rgbeval toolbox",
        "rgbeval toolbox CONFIG.xml [FLAG VALUE]...",
        "Run a configuration of ESA's CIMR RGB toolbox. Each flag overrides one tag.",
        allow_abbrev=False,
    )
    parser.add_argument("configuration", metavar="CONFIG.xml")
    parser.add_argument(
        "--show-command", action="store_true", help="print the `rgbeval regrid` that does the same"
    )
    for tag, flags in FLAGS.items():
        count = "+" if tag.endswith(_LISTS) else None
        parser.add_argument(
            *flags, dest=tag, nargs=count, default=SUPPRESS, metavar="X", help=f"<{tag}>"
        )
    for flag in (word.partition("=")[0] for word in words):
        # argparse would read a mistyped -vrt as -v with the value rt.
        if flag.startswith("-") and flag.lstrip("-")[:1].isalpha() and flag not in _EVERY_FLAG:
            raise InputError(
                unknown_name("flag", flag, _EVERY_FLAG).partition("; allowed")[0] + "; see --help"
            )
    files = [word for word in words if word.lower().endswith(".xml")][:1]
    tags = vars(parser.parse_args(files + [word for word in words if word not in files]))
    return tags.pop("configuration"), tags.pop("show_command"), tags
