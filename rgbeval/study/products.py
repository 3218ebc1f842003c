"""Finished products, as trials of the first scene's first realisation."""

from rgbeval.core.errors import look_up
from rgbeval.core.settings import blame
from rgbeval.core.text_files import user_path
from rgbeval.instruments.description import match_band
from rgbeval.io.product.reading import read_at
from rgbeval.study.scenario import Scenario
from rgbeval.study.stages import Stage
from rgbeval.study.trials import Trial


def read_products(
    scenario: Scenario, stages: dict[str, Stage]
) -> dict[tuple[str, str], list[Trial]]:
    """By band and target; each is by default the scenario's first."""
    simulation = scenario.simulation
    trials: dict[tuple[str, str], list[Trial]] = {}
    assert simulation is not None
    labels = scenario.labels[len(scenario.settings) :]
    for number, (keys, label) in enumerate(
        zip(scenario.keys.products, labels, strict=True), start=1
    ):
        with blame(f"products[{number}]"):
            band = match_band(
                keys.band or next(iter(simulation.channels)), simulation.channels, "scenario"
            )
            named = {name.removesuffix(" footprints"): stage for name, stage in stages.items()}
            stage, path = (
                look_up("target", keys.target or next(iter(named)), named),
                user_path(keys.file, scenario.folder),
            )
            noisy, stated = {}, {}
            for channel in simulation.channels[band]:
                key, place = (
                    (simulation.scenes[0].name, channel),
                    (band, stage.target, stage.points),
                )
                values_k = read_at(path, keys.variables.get(channel, f"bt_{channel}"), *place)
                assert values_k is not None
                noisy[key] = values_k[None]
                if (nedt_k := read_at(path, f"nedt_{channel}", *place, optional=True)) is not None:
                    stated[key] = nedt_k
        trials.setdefault((band, stage.name), []).append(
            Trial(label, noisy=noisy, predicted_noise_k=stated)
        )
    return trials
