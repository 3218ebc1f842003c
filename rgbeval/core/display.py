"""How results show themselves in a terminal and in a notebook."""

import re
from abc import ABC, abstractmethod
from html import escape
from typing import Any

_FORMAT = {"index": False, "na_rep": "", "float_format": "{:.4g}".format, "max_rows": 40}

# Keys are stored in one spelling, which programs and baselines rely on. People write these so.
_SPELLINGS = {re.compile(r"\bKA\b"): "Ka", re.compile(r"\bdraws=0\b(?!\.\d)"): "(values only)"}


def for_people(label: object) -> str:
    """A label of a band or a setting, or a sentence that holds some, as it is shown."""
    text = str(label)
    for stored, shown in _SPELLINGS.items():
        text = stored.sub(shown, text)
    return text


class Summarised(ABC):
    """Shows as a sentence over a short table, and not as all the arrays that it holds.

    A dataclass must be declared with `repr=False` to inherit this.
    """

    @abstractmethod
    def _summary(self) -> tuple[str, Any]:
        """The sentence, and a pandas table."""

    def __repr__(self) -> str:
        sentence, table = self._summary()
        return sentence if table.empty else f"{sentence}\n{table.to_string(**_FORMAT)}"

    def _repr_html_(self) -> str:
        sentence, table = self._summary()
        return f"<p>{escape(sentence)}</p>{'' if table.empty else table.to_html(**_FORMAT)}"
