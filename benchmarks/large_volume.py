"""Saturation and inventory of 10 and 100 million cells, through the command line and the store.

The volumes are gridded from the synthetic demo survey. Needs about 3 GB of disk.
Run: .venv/bin/python benchmarks/large_volume.py
"""

import tempfile
from pathlib import Path

import yaml
from timing import clathra

from clathra.catalog import Store
from clathra.services.demo.survey import write_survey

# Horizontal spacing in metres, with 100 levels.
SPACINGS = (18.4, 5.82)


def measure(folder: Path, spacing: float) -> tuple[int, float]:
    write_survey(folder)
    path, store = folder / "cruise.yaml", folder / "store"
    manifest = yaml.safe_load(path.read_text())
    products = {
        name: manifest["products"][name] for name in ("p1", "p2", "p3", "p4", "p5", "resistivity")
    }
    grid = {"spacing": {"horizontal": spacing, "depth": 4}, "interpolation": "inverse_distance"}
    products["resistivity"] |= grid
    path.write_text(yaml.safe_dump(manifest | {"products": products}))
    gridding = clathra("build", folder, "--store", store)

    porosity = {"profile": {0: 0.58, 300: 0.50}}
    products["saturation"] = {
        "method": "archie",
        "input": "resistivity",
        "preset": "danube",
        "porosity": porosity,
    }
    # The interval passes the BSR at 380 m, so free gas is counted too.
    products["inventory"] = {"method": "inventory", "input": "saturation", "depth": [0, 400]}
    path.write_text(yaml.safe_dump(manifest | {"products": products}))
    seconds, peak = clathra("build", folder, "--store", store)

    cube = Store(store).open("demo/saturation")["saturation"]
    filled = float(cube.count()) / cube.size
    print(
        f"| {cube.size:,} | {filled:.0%} | {seconds:.1f} | {peak:.2f} "
        f"| {gridding[0]:.1f} | {gridding[1]:.2f} |",
        flush=True,
    )
    return cube.size, seconds


if __name__ == "__main__":
    print("| Cells | With data | Saturation and inventory, s | Peak GB | Gridding, s | Peak GB |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (measure(Path(scratch) / str(each), each) for each in SPACINGS)
    print(
        f"\n{large[0] / small[0]:.1f} times the cells took {large[1] / small[1]:.1f} times as long"
    )
