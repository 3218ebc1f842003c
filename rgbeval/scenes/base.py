"""What every scene is: a constant, plus layers that each add brightness in proportion to a share.

Brightness is linear in the shares, so one integration of a layer serves every channel.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import Settings, blame
from rgbeval.core.types import Array
from rgbeval.core.user_code import describe
from rgbeval.geo.ellipsoid import lon_lat, surface_point
from rgbeval.geo.landmask import LandMask
from rgbeval.geo.plane import LocalPlane
from rgbeval.geo.region import Position
from rgbeval.instruments.description import Instrument, match_band
from rgbeval.instruments.sampling import BandSampling
from rgbeval.instruments.swath import channel_of
from rgbeval.scenes.surfaces import CHANNELS, Surface, stokes_k

# The share of a layer that is a channel is its brightness over this, and so of the order of 1.
FULL_SCALE_K = 256.0
# The class of scenes that test one property, and resemble no place on Earth.
PATTERN = "pattern"


class Layer(Protocol):
    """A function of position on the whole Earth."""

    @property
    def has_edges(self) -> bool:
        """Whether it jumps between 0 and 1. It is then averaged more finely along the jumps."""

    @property
    def lattice_km(self) -> float:
        """The spacing of points that misses none of its features."""

    def share(self, points: Array, plane: LocalPlane) -> Array:
        """The value, about 0 to 1, at Earth-fixed points. `plane` is centred on the region."""

    def covers(self, points: Array, plane: LocalPlane) -> Array:
        """Which of the points it is known at."""
        return np.ones(points.shape[:-1], bool)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Four Stokes values `base_k`, and for each layer the four that a share of 1 adds.

    `per_degree` is what a degree more of incidence adds. `outline` is 1 on land or ice and 0 on
    open water, for a scene none of whose layers says so.
    """

    base_k: Array
    layers: Sequence[Layer]
    weights_k: Array
    per_degree: "Mixture | None" = None
    outline: Layer | None = None

    @property
    def edges(self) -> Layer | None:
        """The layer from whose edges distances are measured."""
        return self.outline or next((layer for layer in self.layers if layer.has_edges), None)

    def mix(self, shares: Sequence[Array]) -> Array:
        """(4, points), from each layer's share at the points."""
        return self.base_k[:, None] + self.weights_k.T @ np.array(shares, np.float64)


@dataclass(frozen=True)
class View:
    """How a scene is looked at: in which band, at which mean incidence, and how finely.

    Without `step_km` it is read at single points. If it `is_sampled` it is seen at the band's
    angle, whatever the angle of its truth.
    """

    band: str
    frequency_ghz: float
    incidence_deg: float = 55.0
    step_km: float | None = None
    is_sampled: bool = False


class Scene(Settings):
    """A truth field: brightness in kelvin as a function of position, band and channel.

    `rgbeval.make_scene` makes the built-in kinds. For a scene of your own, subclass this, declare
    its parameters as annotated fields, and write `brightness`. It is asked for the `channels`
    that the class lists, on a lattice of points `detail_km` apart or closer.

    >>> class Stripes(rgbeval.Scene):
    ...     period_deg: float = 2.0
    ...
    ...     def brightness(self, lon, lat, band="L", channel="h", incidence_deg=None):
    ...         return 200 + 50 * np.sin(2 * np.pi * lon / self.period_deg)
    >>> swath = rgbeval.simulate(scenario | {"scenes": [Stripes()]}, extent="region")
    >>> bool(150 < np.nanmin(swath.values["bt_h"]) < np.nanmax(swath.values["bt_h"]) < 250)
    True
    """

    kind: ClassVar[str] = ""
    channels: ClassVar[Sequence[str]] = ("h", "v")
    detail_km: ClassVar[float] = 1.0
    varies_with_incidence: ClassVar[bool] = False

    label: str | None = Field(
        None, description="its name in the scores, where a second step becomes step_2"
    )
    description: str = Field("", description="its caption in the report")
    category: str | None = Field(
        None, min_length=1, description="the class of scenes in which the verdict ranks it"
    )

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        if type(self).mixture is Scene.mixture and type(self).brightness is Scene.brightness:
            raise ValueError(f"{type(self).__name__} must define the method brightness")
        return self

    @property
    def name(self) -> str:
        """What scores and reports call the scene."""
        return self.label or self.kind or type(self).__name__

    @property
    def lattice_km(self) -> float:
        """The spacing of points that misses none of its features."""
        return self.detail_km

    @property
    def usual_category(self) -> str:
        """The class of scenes in which it is ranked, unless `category` names one."""
        return "own"

    def land_mask(self, region: tuple[float, float]) -> LandMask:
        """That which goes with the scene, in a region around this centre."""
        return LandMask()

    def drawn(self, seed: int) -> Self:
        """Another of its kind, for a replicate: with a new seed, and turned."""
        rng = np.random.default_rng(seed)
        turn_deg, new_seed = rng.uniform(0, 360), int(rng.integers(2**31))
        changes = {"seed": new_seed, "angle_deg": turn_deg}
        return self.model_copy(update={k: v for k, v in changes.items() if k in vars(self)})

    def seen(self, view: View) -> Mixture:
        """The `mixture`, for scenes that depend on more than the band."""
        return self.mixture(view.band, view.frequency_ghz)

    def seen_alone(self, view: View, surface: str) -> tuple[Mixture, Mixture] | None:
        """What the `sea` or the `land` adds to the brightness, and its share, if it has them."""
        return None

    def mixture(self, band: str, frequency_ghz: float) -> Mixture:
        """The scene in one band. By default each channel is a layer, which `brightness` gives."""
        base_k = np.array([np.nan if c in "hv" and c not in self.channels else 0 for c in CHANNELS])
        weights_k = FULL_SCALE_K * np.array([[c == own for c in CHANNELS] for own in self.channels])
        return Mixture(base_k, [_Channel(self, band, own) for own in self.channels], weights_k)

    def brightness(
        self,
        lon: ArrayLike,
        lat: ArrayLike,
        band: str = "L",
        channel: str = "h",
        incidence_deg: float | None = None,
        *,
        instrument: str = "cimr",
        centre: tuple[float, float] | None = None,
    ) -> Array:
        """The brightness in kelvin at positions in degrees, in the shape of `lon`.

        band, instrument: the band, and the instrument or its file that gives its frequency.
        channel: `h`, `v`, `3` or `4`.
        incidence_deg: that of an `earth`, by default the band's; of a file, it picks the nearest.
        centre: that of the region of a scenario. A made-up scene without a centre of its own lies
            there, and a coast or a file that has one is moved there.
        """
        sensor = Instrument.load(instrument)
        band = match_band(band, sensor.bands, sensor.name)
        stokes = look_up(
            "channel", channel_of(str(channel)), {c: CHANNELS.index(c) for c in CHANNELS}
        )
        nominal_deg = BandSampling(sensor, band).incidence_deg
        view = View(band, sensor.bands[band].frequency_ghz, nominal_deg)
        mixture = self.at_incidence(incidence_deg).seen(view)
        lon, lat = np.broadcast_arrays(*(as_floats(a).astype(np.float64) for a in (lon, lat)))
        on_earth = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
        points = surface_point(lon[on_earth], lat[on_earth])
        shares = [_share_at(layer, points, centre, self.name) for layer in mixture.layers]
        brightness_k = np.full(lon.shape, np.nan)
        brightness_k[on_earth] = mixture.mix(shares)[stokes]
        return brightness_k

    def at_incidence(self, incidence_deg: float | None) -> "Scene":
        """The scene as it is seen at this angle, if that is given and makes a difference."""
        return self


def _share_at(layer: Layer, points: Array, region: tuple[float, float] | None, name: str) -> Array:
    centre = region or getattr(layer, "centre", None)
    if centre is None and getattr(layer, "needs_centre", False):
        raise InputError(f"scene {name} lies wherever a region is: give it a centre")
    plane = LocalPlane(*(centre or (0.0, 0.0)))
    return np.where(layer.covers(points, plane), layer.share(points, plane), np.nan)


@dataclass(frozen=True, eq=False)
class _Channel(Layer):
    """One channel of a scene that a user's `brightness` defines."""

    scene: Scene
    band: str
    channel: str
    has_edges = False

    @property
    def lattice_km(self) -> float:
        return self.scene.lattice_km

    def share(self, points: Array, plane: LocalPlane) -> Array:
        try:
            found_k = self.scene.brightness(*lon_lat(points), band=self.band, channel=self.channel)
            return np.broadcast_to(as_floats(found_k), points.shape[:-1]) / FULL_SCALE_K
        except Exception as error:
            raise InputError(f"scene {self.scene.name}: {describe(error)}") from error


class TwoSurfaces(Scene):
    """A scene that is its own single layer: the share of its second surface."""

    has_edges: ClassVar[bool] = False

    @property
    @abstractmethod
    def surfaces(self) -> tuple[Surface, Surface]:
        """The surfaces at share 0 and share 1."""

    @abstractmethod
    def share(self, points: Array, plane: LocalPlane) -> Array:
        """As in `Layer`."""

    def covers(self, points: Array, plane: LocalPlane) -> Array:
        """As in `Layer`."""
        return np.ones(points.shape[:-1], bool)

    @property
    def lattice_km(self) -> float:
        return np.inf

    @property
    def usual_category(self) -> str:
        return PATTERN

    def levels_k(self, band: str, frequency_ghz: float) -> Array:
        """The four Stokes values of the two surfaces, shape (2, 4)."""
        with blame(f"scene {self.name}"):
            return np.array([stokes_k(surface, band, frequency_ghz) for surface in self.surfaces])

    def mixture(self, band: str, frequency_ghz: float) -> Mixture:
        levels_k = self.levels_k(band, frequency_ghz)
        return Mixture(levels_k[0], [self], np.diff(levels_k, axis=0))


class LowAndHigh(TwoSurfaces):
    """A made-up scene of two surfaces. It lies around its `centre`, or else the region's."""

    needs_centre: ClassVar[bool] = True

    low: Surface = Field("water", description="one surface")
    high: Surface = Field("land", description="the other surface")
    centre: Position | None = Field(
        None, description="the longitude and latitude of its middle; by default the region's"
    )

    @property
    def surfaces(self) -> tuple[Surface, Surface]:
        return self.low, self.high

    def place_km(self, points: Array, plane: LocalPlane) -> tuple[Array, Array]:
        """Earth-fixed points, east and north of the scene's centre."""
        return (plane if self.centre is None else LocalPlane(*self.centre)).project(points)


def distinct_layers(mixtures: Sequence[Mixture]) -> dict[int, Layer]:
    """The layers of some mixtures, by their `id`."""
    return {id(layer): layer for mixture in mixtures for layer in mixture.layers}


def moved(points: Array, plane: LocalPlane, centre: tuple[float, float] | None) -> Array:
    """Points around the plane's centre, as those that lie likewise around another centre."""
    if centre is None or LocalPlane(*centre) == plane:
        return points
    return LocalPlane(*centre).surface(*plane.project(points))
