"""Makes the files of a release's folder from its inputs. Run it there, with that release installed.

The files are never made again by a later release: that would hide what it broke.
"""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np

import rgbeval

HOME = {"centre": [25.0, 38.0], "size_km": 30}
L1B = {
    "smap.h5": {"name": "smap"},
    "cimr.nc": {"name": "cimr", "bands": "L", "oversampling": 1},
    "amsr2.h5": {"name": "amsr2", "bands": "6.9"},
    "plain.nc": {"name": "instrument.toml"},
}


def emission(thickness, layers):
    return 1 - np.exp(-thickness * layers), np.sqrt(layers)


def summary(swath):
    """Figures that a misread array would change."""
    arrays = {"lon": swath.lon, "lat": swath.lat, **swath.values}
    arrays |= {f"nedt of {name}": nedt for name, nedt in swath.nedt.items()}
    arrays |= {name: own.values for name, own in swath.ancillary.items()}
    ramp = np.linspace(1, 2, swath.lon.size).reshape(swath.shape)
    return {
        name: [int(np.isfinite(own).sum()), float(np.nansum(own * ramp))]
        for name, own in arrays.items()
    }


def main():
    rgbeval.run("scenario.toml", "run")
    shutil.rmtree("run/.rgbeval-cache")
    Path("run/report.html").unlink()
    record = json.loads(Path("run/run.json").read_text()) | {"scenario_folder": "."}
    Path("run/run.json").write_text(json.dumps(record) + "\n")
    values = {}
    for name, instrument in L1B.items():
        keys = {"instrument": instrument, "region": HOME, "scenes": {"kind": "step"}}
        band = rgbeval.simulate(keys, name, extent="region").band
        values[name] = {"band": band, "arrays": summary(rgbeval.open_l1b(name, band))}
    rgbeval.regrid("smap.h5", "EASE2_G25km", "bg", output="product.nc")
    rgbeval.run_toolbox("toolbox.xml", output_path=".").rename("toolbox_product.nc")
    axes = [rgbeval.Axis("thickness", 0.01, 2, True), rgbeval.Axis("layers", 1, 20, integer=True)]
    table = rgbeval.build_table(emission, axes, budget=40, outputs=["emissivity", "root"])
    table.save("table.nc")
    values["table.nc"] = table([[0.3, 4], [1.5, 17]]).tolist()
    interface = runpy.run_path(str(Path(__file__).with_name("interface.py")))["describe"]()
    for name, content in ("values", values), ("interface", interface):
        Path(f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")


if __name__ == "__main__":
    main()
