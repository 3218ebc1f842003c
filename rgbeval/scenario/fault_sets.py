"""`[[faults]]` and `[budget]` as a scenario gives them: by name, by band, and term by term."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rgbeval.core.errors import InputError, look_up, unknown_name
from rgbeval.core.settings import blame
from rgbeval.instruments.description import match_band
from rgbeval.physics.state import QUANTITIES
from rgbeval.scenario.sweeps import flattened, words
from rgbeval.simulator.faults import Faults
from rgbeval.simulator.simulator import Simulator

# All but the mask are assumed: no figure is published for CIMR. docs/budget.md gives the reasons.
TYPICAL = {
    "pointing_scan_deg": 0.04,
    "pointing_tilt_deg": 0.02,
    "registration_km": 0.3,
    "beam_width": 1.03,
    "far_lobe_share": 0.002,
    "bias_k": 0.1,
    "feed_bias_k": 0.05,
    "other_mask": True,
    "ancillary.wind_m_s": 0.5,
    "ancillary.sea_temperature_k": 0.3,
    "ancillary.salinity_psu": 0.2,
    "ancillary.vapour_mm": 1.0,
    "ancillary.cloud_mm": 0.02,
    "ancillary.ice_temperature_k": 2.0,
    "ancillary.ground_temperature_k": 1.5,
    "ancillary.vegetation_kg_m2": 0.2,
}
_SETS: Mapping[str, Mapping[str, Any]] = {"none": {}, "typical": TYPICAL}
# These say what another fault is like, and alone do nothing.
_COMPANIONS = {
    "shift_band": "shift_km",
    "far_lobe_width": "far_lobe_share",
    "spike_k": "spike_share",
    **dict.fromkeys(("gap_km", "gap_band", "gap_noise_k"), "gap_share"),
}
# The square of their error grows in proportion to them, and not the error itself.
_SHARES_OF_SAMPLES = ("spike_share", "lost_scans", "gap_share")
# A budget simulates each fault at so many sizes beside the one that is given.
MOST_FURTHER_SIZES = 2


def _spelled(key: str) -> str:
    """In lower case, but for the name of a band."""
    table, *within = key.strip().split(".")
    return ".".join([table.lower(), *within[:-1], *map(str.lower, within[-1:])])


def _keys_of(table: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The name of the set that a table starts from, and all its keys, joined by dots."""
    pairs = [(_spelled(key), value) for key, value in flattened(table)]
    if len(keys := dict(pairs)) < len(pairs):
        raise InputError("a key is given twice, in different letter case")
    name = look_up("set of faults", str(keys.pop("name", "none")), {own: own for own in _SETS})
    return name, {**_SETS[name], **keys}


def _parsed(keys: Mapping[str, Any]) -> Faults:
    nested: dict[str, Any] = {}
    for key, value in keys.items():
        table, _, rest = key.partition(".")
        # A band's name may have a dot of its own.
        band, _, last = rest.rpartition(".")
        if table == "bands" and band:
            nested.setdefault(table, {}).setdefault(band, {})[last] = value
        elif table == "ancillary" and rest:
            nested.setdefault(table, {})[rest] = value
        elif table in ("bands", "ancillary"):
            example = "bands.L.bias_k" if table == "bands" else "ancillary.wind_m_s"
            raise InputError(f"{key} = {value!r}: must be a table, as in {example} = 0.5")
        elif rest and table in Faults.model_fields:
            raise InputError(f"{table} takes one value; for one band, give bands.{rest}.{table}")
        else:
            nested[key] = value
    return Faults.parse(nested)


def faults_of(table: Mapping[str, Any]) -> Faults:
    """One of `[[faults]]`, after its sweep. A named set is called so, with what was changed."""
    name, keys = _keys_of(table)
    if _SETS[name] and keys.get("label") is None:
        changed = {key: own for key, own in keys.items() if own != _SETS[name].get(key)}
        keys["label"] = f"{name} {words(changed)}".strip()
    return _parsed(keys)


def _sizes(faults: Faults) -> dict[str, Any]:
    return dict(flattened(faults.model_dump(exclude_defaults=True, exclude={"label"})))


def fault_words(faults: Faults) -> str:
    """Their keys and sizes."""
    return words(_sizes(faults))


def check_faults(faults: Faults, simulator: Simulator, given: Collection[str]) -> None:
    """Against the instrument, and the fields that the retrievals are `given`."""
    bands = simulator.instrument.bands
    with blame("bands"):
        named = [match_band(band, bands, simulator.instrument.name) for band in faults.bands]
        if len(set(named)) < len(named):
            raise InputError(f"{', '.join(faults.bands)}: one band is given twice")
    for own in faults, *map(faults.of_band, faults.bands):
        for key in "gap_band", "shift_band":
            with blame(key):
                if band := getattr(own, key):
                    match_band(band, bands, "")
        if own.far_lobe_share and simulator.mueller:
            raise InputError(
                "far_lobe_share has no Mueller matrix: set it to 0, or mueller to false"
            )
    known = list(dict.fromkeys(map(str.lower, [*QUANTITIES, *given])))
    for name in faults.ancillary:
        if name not in known:
            raise InputError(f"ancillary: {unknown_name('field', name, known)}")


def perfect_size(key: str) -> float:
    """The value of a fault's key in a perfect instrument."""
    return float(key.endswith("beam_width"))


@dataclass(frozen=True)
class Term:
    """One key of a budget with its `size`, and the `companions` that say what it is like."""

    key: str
    size: float
    companions: Mapping[str, Any]

    @property
    def _own_key(self) -> str:
        return self.key.rpartition(".")[2]

    @property
    def _perfect(self) -> float:
        return perfect_size(self.key)

    @property
    def is_of_samples(self) -> bool:
        """Whether the algorithms feel it, and not the retrievals alone."""
        return not self.key.startswith("ancillary.")

    @property
    def exponent(self) -> float:
        """While it is small, the change that it makes grows as this power of it."""
        return 0.5 if self._own_key in _SHARES_OF_SAMPLES else 1.0

    @property
    def most_factor(self) -> float:
        """On its error, as far as its key allows. NaN if it is only true or false."""
        if isinstance(self.size, bool):
            return np.nan
        if not self.is_of_samples:
            return np.inf
        side = "le" if self.size > self._perfect else "ge"
        limits = Faults.model_fields[self._own_key].metadata
        most = next(getattr(own, side) for own in limits if hasattr(own, side))
        return float((most - self._perfect) / (self.size - self._perfect))

    def times(self, factor: float) -> float:
        """The value of its key, for an error so many times as large."""
        return self._perfect + factor * (self.size - self._perfect)

    def faults(self, factor: float = 1.0) -> Faults:
        """It alone."""
        size = self.size if factor == 1 else round(self.times(factor), 12)
        return _parsed({**self.companions, self.key: size})


@dataclass(frozen=True)
class Budget:
    """Faults one by one, and `all` together."""

    terms: Sequence[Term]
    all: Faults

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> Self:
        """From `[budget]`."""
        keys = _keys_of(table)[1]
        for key, value in keys.items():
            if key == "label" or isinstance(value, list | tuple):
                raise InputError(
                    f"{key} = {value!r}: a budget has one size of each fault, and no label"
                )
        every, terms = _parsed(keys), []
        for key in keys:
            table_name, _, own = key.rpartition(".")
            if table_name == "ancillary":
                size = every.ancillary[own]
            else:
                size = getattr(every.of_band(table_name.removeprefix("bands.")), own)
            if own not in _COMPANIONS and size != perfect_size(own):
                terms.append(Term(key, size, _companions(keys, table_name, own)))
        if not terms:
            raise InputError('has no fault: give one such as bias_k = 0.5, or name = "typical"')
        return cls(terms, every)

    def most_runs(self, realisations: int) -> int:
        """Of each scene at once: with no fault, with each, and with all."""
        return 1 + realisations * (2 + sum(own.is_of_samples for own in self.terms))

    @property
    def table(self) -> dict[str, Any]:
        """The keys from which `of` makes it again."""
        order = [term.key for term in self.terms]
        sizes = _sizes(self.all)
        return {key: sizes[key] for key in dict.fromkeys([*order, *sizes])}


def _companions(keys: Mapping[str, Any], table_name: str, fault: str) -> dict[str, Any]:
    """Those given for all bands, or else for the term's own."""
    prefix = f"{table_name}." * bool(table_name)
    return {
        f"{prefix}{name}": keys[given]
        for name in (name for name, of in _COMPANIONS.items() if of == fault)
        for given in (name, f"{prefix}{name}")
        if given in keys
    }
