"""`run_toolbox` and `toolbox_commands`."""

from pathlib import Path
from typing import Any

from rgbeval.api.regridding import plan
from rgbeval.core.outputs import check_output
from rgbeval.core.settings import blame
from rgbeval.core.text_files import user_path
from rgbeval.io.granules import File
from rgbeval.toolbox.configuration import Configuration
from rgbeval.toolbox.product import write_toolbox_product
from rgbeval.toolbox.translation import Translation, translate


def _translated(path: Path, tags: dict[str, Any]) -> Translation:
    config = Configuration.load(path, tags)
    with blame(path):
        return translate(config)


def run_toolbox(configuration: File, /, **tags: Any) -> Path | None:
    """Run a configuration of ESA's CIMR RGB toolbox.

    configuration: the toolbox's XML file.
    tags: values that override the file's, in the toolbox's units.

    Returns the product's path, or None without `save_to_disk`.

    Raises `InputError` for an unknown tag, or a value or input file that cannot be used.

    >>> rgbeval.run_toolbox("config.xml", regridding_algorithm="NN").suffix
    '.nc'
    """
    found = _translated(path := user_path(str(configuration)), tags)
    config, output = found.config, found.config.output_path / found.file_name
    if config.save_to_disk:
        check_output(output, [path, config.path])
    with blame(path):
        # Every band is read and checked before the first is regridded.
        plans = {band: plan(config.path, keep=False, **call) for band, call in found.calls.items()}
        products = {band: each.product() for band, each in plans.items()}
    if not config.save_to_disk:
        return None
    write_toolbox_product(output, config, found.top_group, products)
    return output


def toolbox_commands(configuration: File, /, **tags: Any) -> list[str]:
    """Translate a configuration of ESA's toolbox, whose metres become kilometres.

    configuration, tags: as in `run_toolbox`.

    Returns the `rgbeval regrid` commands that give the same values, one for each source band.

    Raises `InputError` as `run_toolbox` does.

    >>> [command] = rgbeval.toolbox_commands("config.xml")
    >>> "--algorithm ids" in command
    True
    """
    return _translated(user_path(str(configuration)), tags).commands
