"""The simulator, the grids and the noise, against formulas that share no code with them."""

import numpy as np
from scipy.special import ndtr

from rgbeval.core.types import Array
from rgbeval.engine.algorithms import make_algorithm
from rgbeval.geo.grid import Grid
from rgbeval.geo.region import Region
from rgbeval.instruments.description import Instrument
from rgbeval.instruments.swath import Swath
from rgbeval.scenes.analytic import Sine, Step, Uniform
from rgbeval.scoring.edge_width import edge_width_km
from rgbeval.scoring.errors import root_mean_square
from rgbeval.scoring.resolution import edge_response
from rgbeval.simulator.simulator import Simulator
from rgbeval.validation.bench import on_cells, square_grid, strewn_km, swath_at
from rgbeval.validation.checks import Check, Curve, Findings, Plot

_WIDTH_IN_SIGMAS = 2.35482
_WGS84_KM, _ECCENTRICITY = 6378.137, 0.0818191908426


def _simulator(instrument: str, size_km: float, model: str = "instrument") -> Simulator:
    region = Region(centre=(25.0, 38.0), size_km=size_km)
    return Simulator(Instrument.load(instrument), region, model=model)


def _sigma_across_km(samples: Swath, angle_deg: float) -> Array:
    """Of Gaussian footprints, in a direction. Smear adds a twelfth of its square."""
    assert samples.beam is not None
    major_km, minor_km = np.array(samples.beam.footprint_km) / _WIDTH_IN_SIGMAS
    smear_km = samples.beam.smear_rad * samples.beam.range_km
    turn = np.radians(samples.ancillary["azimuth"].values - angle_deg)
    return np.hypot(
        major_km * np.cos(turn), np.hypot(minor_km, smear_km / np.sqrt(12)) * np.sin(turn)
    )


def simulator() -> Findings:
    """A flat scene, a step and a sine through a Gaussian beam; and the measure of resolution."""
    made, step, sine = _simulator("smap", 150, "gaussian"), Step(), Sine(wavelength_km=90)
    samples = made.samples("L", 0)
    distance_km = step.distance_km(*made.region.plane.from_lon_lat(samples.lon, samples.lat))
    sigma_km = _sigma_across_km(samples, step.angle_deg)
    on_step, on_sine = made.shares(samples, [step, sine]).T
    damping = np.exp(-2 * (np.pi * sigma_km / 90) ** 2)
    wave = 0.5 + 0.5 * damping * np.sin(sine.phase_rad(distance_km))
    cimr = _simulator("cimr", 100)
    flat_k = cimr.brightness_k(cimr.samples("L", 0), [Uniform()])[0, 0]
    errors = np.abs(on_step - ndtr(distance_km / sigma_km)), np.abs(on_sine - wave)
    checks = [
        Check("A flat scene of 250 K: largest error, K", 0, np.abs(flat_k - 250).max(), 1e-3),
        Check(
            "A step, against the error function: largest error, %", 0, 100 * errors[0].max(), 0.2
        ),
        Check(
            "A sine, against the beam's transform: largest error, %", 0, 100 * errors[1].max(), 0.2
        ),
        Check("SMAP's incidence, °", 40, float(samples.ancillary["incidence"].values.mean()), 0.3),
        Check("SMAP's swath, km", 1000, 2 * made.sampling("L").scan_radius_km, 25),
        Check("Resolution found for a Gaussian blur of 30 km, km", 30, _blur_found_km(30), 0.9),
    ]
    axis = np.linspace(-4, 4, 100)
    curves = [
        Curve("Simulated", (distance_km / sigma_km)[::4], on_step[::4], "points"),
        Curve("Error function", axis, ndtr(axis), "reference"),
    ]
    plot = Plot("A step through the beam", "Distance, in the beam's σ", "Share of the step", curves)
    return Findings(checks, [plot])


def beams() -> Findings:
    """SMAP's own beam, as the simulator flies it and as the engine then takes it to be."""
    made, sine = _simulator("smap", 250), Sine(wavelength_km=120)
    samples, heading_deg = made.samples("L", 150), float(made.overpass.heading_deg(25.0, 38.0))
    place_km, step = (
        made.region.plane.from_lon_lat(samples.lon, samples.lat),
        Step(angle_deg=heading_deg + 90),
    )
    on_step, on_sine = made.shares(samples, [step, sine]).T
    # Samples near the edge look along it, and so show the footprint's minor width.
    width_km = edge_width_km(step.distance_km(*place_km), on_step)
    swath, grid = (
        samples.with_data({"tb": 200 + 10 * on_sine}, {}),
        square_grid(20, 9, (25.0, 38.0)),
    )
    found_k = on_cells(swath, grid, make_algorithm("cg"), with_noise=False)["tb"].ravel()
    cells_km = made.region.plane.from_lon_lat(*grid.lon_lat(*np.indices((20, 20)).reshape(2, -1)))
    kept = np.polyfit(np.sin(sine.phase_rad(sine.distance_km(*cells_km))), found_k, 1)[0] / 5
    return Findings(
        [
            Check("SMAP's simulated footprint across the look, km", 36, width_km, 2.0),
            Check(
                "The share of a 120 km wave that cg recovers from it", np.sinc(9 / 120), kept, 0.03
            ),
        ]
    )


def _blur_found_km(width_km: float) -> float:
    distance_km, sigma_km = (
        np.random.default_rng(0).uniform(-200, 200, 4000),
        width_km / _WIDTH_IN_SIGMAS,
    )
    slope = np.exp(-((distance_km / sigma_km) ** 2) / 2) / (sigma_km * np.sqrt(2 * np.pi))
    return edge_response(distance_km, ndtr(distance_km / sigma_km), slope).width_km


def _authalic(lat_deg: Array | float) -> Array:
    """q of the equal-area projections, on WGS84."""
    e, sine = _ECCENTRICITY, np.sin(np.radians(lat_deg))
    return np.asarray((1 - e**2) * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e))


def grids() -> Findings:
    """The centres of cells, by the formulas of the two projections of EASE-Grid 2.0."""
    row, column = np.random.default_rng(0).integers(400, 1600, (2, 200))
    lon, lat = Grid.named("EASE2_G9km").lon_lat(row, column)
    scale = np.cos(np.radians(30)) / np.sqrt(1 - (_ECCENTRICITY / 2) ** 2)
    # The 3856 columns go once round the Earth, and the equator halves the 1624 rows.
    cell_km = 2 * np.pi * _WGS84_KM * scale / 3856
    global_km = np.hypot(
        _WGS84_KM * scale * np.radians(lon) - (column - 1927.5) * cell_km,
        _WGS84_KM * _authalic(lat) / (2 * scale) - (811.5 - row) * cell_km,
    )
    lon, lat = Grid.named("EASE2_N9km").lon_lat(row, column)
    radius_km = _WGS84_KM * np.sqrt(_authalic(90.0) - _authalic(lat))
    polar_km = np.hypot(
        radius_km * np.sin(np.radians(lon)) - 9 * (column - 999.5),
        radius_km * np.cos(np.radians(lon)) - 9 * (row - 999.5),
    )
    return Findings(
        [
            Check(f"Centres of {name}: largest error, m", 0, 1e3 * errors_km.max(), 0.05)
            for name, errors_km in (("EASE2_G9km", global_km), ("EASE2_N9km", polar_km))
        ]
    )


def noise() -> Findings:
    """That of the simulator, of a plain mean, and of each algorithm against its own spread."""
    made = _simulator("cimr", 1000)
    simulated_k = made.noise_k(made.samples("L", 0), Uniform(), "h", 0).std()
    swath = swath_at(np.zeros((2, 20)), {"tb": np.full(20, 200.0)}).with_nedt(0.3)
    mean_k = on_cells(swath, square_grid(1, 10), make_algorithm("dib"))["nedt_tb"].item()
    checks = [
        Check("CIMR L, 0.3 K oversampled five times, K", 0.3 * np.sqrt(5), simulated_k, 0.02),
        Check("The mean of 20 samples of 0.3 K, K", 0.3 / np.sqrt(20), mean_k, 1e-6),
    ]
    return Findings(
        checks
        + [
            Check(f"{name}: stated over observed noise", 1, _stated_over_observed(name), 0.1)
            for name in ("ids", "gaussian", "bg", "rsir", "landweber", "cg", "map", "tv")
        ]
    )


def _stated_over_observed(name: str) -> float:
    places_km, grid, algorithm = strewn_km(30, 150), square_grid(10, 20), make_algorithm(name)
    clean_k = 200 + 20 * np.sin(places_km[0] / 30) * np.cos(places_km[1] / 40)
    runs_k = clean_k + np.random.default_rng(1).normal(0, 0.5, (32, len(clean_k)))
    named = {f"run{number}": run for number, run in enumerate(runs_k)}
    every, first = (
        swath_at(places_km, values).with_footprint(40, 30).with_nedt(0.5)
        for values in (named, {"tb": runs_k[0]})
    )
    found = on_cells(every, grid, algorithm, with_noise=False)
    observed_k = np.std([found[run] for run in named], axis=0, ddof=1)
    return root_mean_square(on_cells(first, grid, algorithm)["nedt_tb"]) / root_mean_square(
        observed_k
    )
