"""beams.toml: the true beams of an instrument, by band, channel and feed."""

import logging
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

import tomli_w
from pydantic import BeforeValidator, Field

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import Settings, as_list
from rgbeval.core.toml_files import FORMAT_VERSION, blame_file, read_toml
from rgbeval.engine.beams.choice import OTHER_CHANNELS, WORDS, BandBeams
from rgbeval.engine.beams.corrections import ByFeed, Correction
from rgbeval.instruments.description import match_band
from rgbeval.instruments.swath import STOKES, channel_of

_HEADING = """\
# Beams for `rgbeval regrid --beams`. An entry without a channel is for the band's other channels.
# along_km is away from the satellite, across_km to the right of the look; widths are at half power.
"""


class _Entry(Correction):
    band: str = Field("", coerce_numbers_to_str=True)
    channel: str = Field(OTHER_CHANNELS, coerce_numbers_to_str=True)
    feed: int | None = Field(None, ge=0)


class _Keys(Settings):
    instrument: str = ""
    beams: Annotated[list[_Entry], BeforeValidator(as_list), Field(min_length=1)]


@dataclass(frozen=True)
class BeamsFile:
    """What a file holds."""

    path: Path
    instrument: str
    entries: Sequence[_Entry]

    @classmethod
    def read(cls, path: Path) -> Self:
        """A fault names the file."""
        if not path.is_file():
            raise InputError(
                f"beams: {path}: no such file; give {', '.join(WORDS)} or a beams.toml"
            )
        if path.suffix.lower() == ".csv":
            raise InputError(f"beams: {path}: give the beams.toml that lies beside this table")
        with blame_file(path):
            keys = _Keys.parse(read_toml(path))
        return cls(path, keys.instrument, keys.beams)

    def names(self, band: str, among: Collection[str]) -> bool:
        """Whether it has a beam for this one of an instrument's bands."""
        return any(_is_of(entry, band, among) for entry in self.entries)

    def of(
        self, band: str, among: Collection[str], channels: Collection[str], instrument: str
    ) -> BandBeams:
        """For a band that has these channels, and perhaps Stokes channels that were not read."""
        known = {channel_of(name): name for name in (*STOKES, *channels)}
        known |= {name: name for name in (*known.values(), OTHER_CHANNELS)}
        by_channel: dict[str, list[_Entry]] = {}
        with blame_file(self.path):
            if instrument and self.instrument.casefold() not in ("", instrument.casefold()):
                raise InputError(f"holds the beams of {self.instrument}, not of {instrument}")
            for entry in (own for own in self.entries if _is_of(own, band, among)):
                by_channel.setdefault(look_up("channel", entry.channel, known), []).append(entry)
            beams = tuple((name, _by_feed(own)) for name, own in by_channel.items())
        return BandBeams(beams, f"from {self.path.name}" if beams else "stated")

    def warn_of_gaps(self, beams: BandBeams, band: str, channels: Collection[str]) -> None:
        """Of a band that is regridded, because a mistyped name would otherwise go unseen."""
        lacking = [name for name in channels if not beams.of(name)]
        if lacking or not beams:
            which = f"{', '.join(lacking)} of " if beams else ""
            logging.getLogger(__name__).warning(
                "%s has no beam for %sband %s: the stated one is used", self.path, which, band
            )


def _is_of(entry: _Entry, band: str, among: Collection[str]) -> bool:
    if not entry.band:
        return len(among) == 1
    with suppress(InputError):  # The file may well hold more bands than the samples have.
        return match_band(entry.band, among, "") == band
    return False


def _by_feed(entries: Sequence[_Entry]) -> ByFeed:
    feeds = [entry.feed for entry in entries]
    if feeds != [None] and set(feeds) != set(range(max(len(feeds), 2))):
        first = entries[0]
        raise InputError(
            f"band {first.band} {first.channel}".strip()
            + ": give one entry without a feed, or one for each feed, counted from 0"
        )
    ordered = sorted(entries, key=lambda entry: entry.feed or 0)
    return tuple(
        Correction(**own.model_dump(include={*Correction.model_fields})) for own in ordered
    )


def beams_text(instrument: str, by_band: Mapping[str, BandBeams]) -> str:
    """A file from which `BeamsFile` gives the same beams."""
    keys = {"format": FORMAT_VERSION} | ({"instrument": instrument} if instrument else {})
    parts = [_HEADING + tomli_w.dumps(keys)]
    for band, beams in by_band.items():
        for channel, by_feed in beams.by_channel:
            for feed, beam in enumerate(by_feed):
                names = {"band": band, "channel": channel_of(channel)}
                entry = _Entry(**names, **beam.model_dump(), feed=feed if by_feed[1:] else None)
                figures = entry.model_dump(exclude_defaults=True)
                first = {key: figures[key] for key in (*names, "feed") if key in figures}
                parts.append("[[beams]]\n" + tomli_w.dumps(first | figures))
    return "\n".join(parts)
