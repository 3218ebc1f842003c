"""Makes the files of `v1_later` from its inputs. Run it there, with commit 618ae85 installed.

The files are never made again by a later release: that would hide what it broke.
"""

import json
import shutil
from pathlib import Path

import rgbeval

GRID, WINDOW = "EASE2_G9km", (309, 313, 2194, 2198)


def main():
    rgbeval.run("scenario.toml", "run")
    shutil.rmtree("run/.rgbeval-cache")
    Path("run/report.html").unlink()
    record = json.loads(Path("run/run.json").read_text()) | {"scenario_folder": "."}
    Path("run/run.json").write_text(json.dumps(record) + "\n")
    keys = {
        "instrument": {"name": "instrument.toml"},
        "region": {"centre": [25.0, 38.0], "size_km": 50},
        "scenes": {"kind": "step"},
    }
    rgbeval.simulate(keys, "l1b.nc", extent="region")
    for name, algorithm in ("joint", "joint"), ("lent", "plugin.py"):
        rgbeval.regrid("l1b.nc", GRID, algorithm, band="C", window=WINDOW, output=f"{name}.nc")


if __name__ == "__main__":
    main()
