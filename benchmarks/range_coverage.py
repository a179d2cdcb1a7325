"""How often an inventory's range holds the truth, on synthetic surveys with a known total.

Each survey goes through `section`, `volume`, `archie` and `inventory`, in memory and without a
store. The range is that of net methane, q10 to q90, and should hold the truth 80 % of the time.
Run: .venv/bin/python benchmarks/range_coverage.py [--surveys N] [--seed 0] [STUDY ...]
"""

import argparse
import itertools
import multiprocessing
import zlib
from collections import defaultdict
from dataclasses import dataclass

import dask
import numpy as np
import pyproj
import shapely
import xarray as xr
from threadpoolctl import threadpool_limits

from clathra.geo.region import Region
from clathra.parameters import Site
from clathra.pipelines import Input, Job
from clathra.pipelines.common.areas import Areas
from clathra.pipelines.methods import methods
from clathra.pipelines.methods.inventory import evaluate
from clathra.pipelines.planning import recipes

from synthetic_ground import BOTTOM, GROUNDS, SIDE, Ground, aimed_lines, layer_depths, survey_lines

CRS, ORIGIN, SCALE_FACTOR = "EPSG:32631", np.array([500_000.0, 10_000.0]), 0.9996
TO_DEGREES = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform
INTERPOLATIONS = ("inverse_distance", "kriging")
NOISE, YIELD, TRUTH_STEP = 0.02, 164, 20.0
POROSITY = {0: 0.58, BOTTOM: 0.53}
EXACT = {"a": 1, "m": 2.4, "n": 2, "porosity": {"profile": POROSITY}, "pore_water_resistivity": 0.3}
LOOSE = EXACT | {
    "m": {"uniform": [2.3, 2.5]},
    "n": {"uniform": [1.9, 2.1]},
    "porosity": {"profile": POROSITY, "relative": {"normal": 0.02}},
    "pore_water_resistivity": {"uniform": [0.291, 0.309]},
}
WHOLE = ((0, 0, SIDE, SIDE), (0, BOTTOM))


def make_job(method: str, inputs: list[Input], **keys) -> Job:
    chosen = methods()[method]
    warnings = [text for each in inputs for text in each.cube.attrs.get("warnings", [])]
    references = {each.name: each for each in inputs}
    return Job(chosen, chosen.parameters.model_validate(keys), inputs, references, [], warnings)


def make(name: str, method: str, inputs: list[Input], **keys) -> Input:
    """Run a method, and return its product as the next method would get it from a store."""
    job = make_job(method, inputs, **keys)
    cube = recipes.run(job).compute().assign_attrs(dataset=name, version="0" * 16)
    return Input(name, cube, Site(bsr=380), lambda: job)


@dataclass(frozen=True)
class Survey:
    """Some ground, its true parameters, and the sections measured over it."""

    ground: Ground
    porosity_factor: float
    sections: list[Input]
    random: np.random.Generator

    @classmethod
    def of(cls, kind: str, seed: int, number: int, *, loose: bool = False, lines=None):
        """With `loose`, the true parameters are drawn from the priors of `LOOSE`."""
        random = np.random.default_rng([seed, zlib.crc32(kind.encode()), number])
        ground = GROUNDS[kind](random)
        m, n, factor, water = 2.4, 2, 1, 0.3
        if loose:
            m, n, water = random.uniform([2.3, 1.9, 0.291], [2.5, 2.1, 0.309])
            factor = random.normal(1, 0.02)
        sections = []
        for index, (east, north) in enumerate((lines or survey_lines)(random, ground)):
            saturation = ground(east, north)
            background = water * (factor * porosity(saturation.shape[1])) ** -m
            noise = random.lognormal(0, NOISE, saturation.shape)
            model = as_model(east, north, background * (1 - saturation) ** -n * noise)
            spacing = {"distance": 50, "depth": 20}
            sections.append(make(f"line-{index}", "section", [model], spacing=spacing))
        return cls(ground, factor, sections, random)

    def truth(self, box, depth) -> float:
        """Return the m3 of methane in a box of (west, south, east, north) and a depth interval."""
        axes = [
            np.arange(low + TRUTH_STEP / 2, high, TRUTH_STEP) for low, high in (box[::2], box[1::2])
        ]
        saturation = self.ground(*(each.ravel() for each in np.meshgrid(*axes)))
        layers = saturation.shape[1]
        inside = (layer_depths(layers) > depth[0]) & (layer_depths(layers) < depth[1])
        per_layer = self.porosity_factor * porosity(layers) * inside * BOTTOM / layers * YIELD
        return float((saturation @ per_layer).sum() * (TRUTH_STEP / SCALE_FACTOR) ** 2)

    def volume(self, interpolation: str, inputs=None) -> Input:
        spacing = {"horizontal": 50, "depth": 20}
        keys = {"interpolation": interpolation, "spacing": spacing, "crs": CRS}
        return make("volume", "volume", inputs or self.sections, **keys)

    def part(self):
        """Return a random square of a quarter of the area, and a random half of the depth."""
        west, south = 20 * self.random.integers(0, 51, 2)
        top = 20 * self.random.integers(0, 6)
        return (west, south, west + SIDE / 2, south + SIDE / 2), (top, top + BOTTOM / 2)

    def outcome(self, inputs: list[Input], box, depth, **keys) -> dict:
        """Return the truth, the net range and the verdict for a box and a depth interval."""
        if "area" not in keys:
            outline = shapely.transform(
                shapely.box(*box), lambda xy: np.column_stack(TO_DEGREES(*(xy + ORIGIN).T))
            )
            keys["polygon"] = Areas.from_regions({"box": Region(outline)}).plain()
        job = make_job("inventory", inputs, depth=tuple(map(float, depth)), **keys)
        found = evaluate(job, by_column=False)
        return {
            "truth": self.truth(box, depth),
            "range": found["net_methane_m3"].values[1:],
            "floored": found["methane_m3"].values[2],
            "convincing": float(found["probability_above_barren"]) >= 0.95,
            "aimed": any("over the highs:" in each for each in job.warnings),
            "doubt": any("finds no" in each or "is uneven" in each for each in job.warnings),
        }


def porosity(layers: int) -> np.ndarray:
    return np.interp(layer_depths(layers), list(POROSITY), list(POROSITY.values()))


def as_model(east, north, resistivity) -> Input:
    """Return soundings along a straight line, as a table of layered models is ingested."""
    count, layers = resistivity.shape
    distance = np.hypot(east - east[0], north - north[0]) / SCALE_FACTOR
    depth, half = np.tile(layer_depths(layers), count), BOTTOM / layers / 2
    lon, lat = TO_DEGREES(east + ORIGIN[0], north + ORIGIN[1])
    cells = {
        "distance": distance.repeat(layers),
        "depth": depth,
        "depth_top": depth - half,
        "depth_bottom": depth + half,
        "seafloor_depth": np.full(depth.size, 1000.0),
    }
    track = {"track_distance": distance, "track_lon": lon, "track_lat": lat}
    coordinates = {name: ("cell", each) for name, each in cells.items()}
    coordinates |= {name: ("track", each) for name, each in track.items()}
    cube = xr.Dataset({"resistivity": ("cell", resistivity.ravel())}, coordinates)
    return Input("model", cube.assign_attrs(kind="model", layout="columns"))


def exact_parameters(kind: str, seed: int, number: int) -> dict:
    """Gridding is the only error: for the whole area, and for a part that is asked for later."""
    survey, outcomes = Survey.of(kind, seed, number), {}
    part = survey.part()
    for interpolation in INTERPOLATIONS:
        saturation = make("s", "archie", [survey.volume(interpolation)], **EXACT)
        outcomes[interpolation] = survey.outcome([saturation], *WHOLE)
        outcomes[f"{interpolation}, part"] = survey.outcome([saturation], *part)
    return outcomes


def loose_priors(kind: str, seed: int, number: int) -> dict:
    """The background is uncertain too, with and without `barren: auto`."""
    survey = Survey.of(kind, seed, number, loose=True)
    volume, outcomes = survey.volume(INTERPOLATIONS[number % 2]), {}
    for label, keys in (("priors alone", {}), ("barren: auto", {"barren": "auto"})):
        saturation = make("s", "archie", [volume], **LOOSE, **keys, draws=256)
        outcomes[label] = survey.outcome([saturation], *WHOLE)
    return outcomes


def saturation_first(kind: str, seed: int, number: int) -> dict:
    """Archie's law runs on the lines, which are then gridded, or else scaled by the area."""
    survey = Survey.of(kind, seed, number, loose=True)
    keys = LOOSE | {"barren": "auto", "draws": 256}
    lines = [make(each.name, "archie", [each], **keys) for each in survey.sections]
    return {
        "gridded": survey.outcome([survey.volume(INTERPOLATIONS[number % 2], lines)], *WHOLE),
        "scaled by area": survey.outcome(lines, *WHOLE, area=(SIDE / SCALE_FACTOR) ** 2),
    }


def aimed_survey(kind: str, seed: int, number: int) -> dict:
    """Lines cross over the three richest places, which breaks the range's assumption."""
    survey = Survey.of(kind, seed, number, lines=aimed_lines)
    saturation = make("s", "archie", [survey.volume(INTERPOLATIONS[number % 2])], **EXACT)
    return {"aimed": survey.outcome([saturation], *WHOLE)}


# Each study, and its number of surveys of each kind. The error on seeps is so large that the median
# of 100 surveys is itself uncertain by 2.5 %, so they get more.
STUDIES = {
    "exact": (exact_parameters, {"seeps": 400, "patchy": 100, "channels": 100, "thin_beds": 100}),
    "other-ground": (exact_parameters, {"blocks": 60, "faults": 60, "regional": 60}),
    "loose": (loose_priors, {"seeps": 300, "barren": 100, "patchy": 60}),
    "saturation-first": (saturation_first, {"seeps": 60}),
    "aimed": (aimed_survey, {"seeps": 60}),
}


def _in_one_thread(study, *arguments) -> dict:
    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        return study(*arguments)


def summarise(outcomes: list[dict]) -> dict[str, float]:
    """Return the figures for one row of the table. Ratios are medians, over the true total."""
    truth = np.array([each["truth"] for each in outcomes])
    low, median, high = np.array([each["range"] for each in outcomes]).T
    floored = np.array([each["floored"] for each in outcomes])
    scale = np.maximum(truth, 1.0) if truth.any() else 1e9  # Barren ground is given in 1e9 m3.
    shares = {
        key: np.mean([each[key] for each in outcomes]) for key in ("convincing", "aimed", "doubt")
    }
    return {
        "truth": np.median(truth) / 1e9,
        "inside": np.mean((low <= truth) & (truth <= high)),
        "above": np.mean(truth > high),
        "median": np.median(median / scale),
        "width": np.median((high - low) / scale),
        "floored": np.median(floored / scale),
    } | shares


def run_study(name: str, kind: str, seed: int, count: int, starmap=itertools.starmap) -> dict:
    """Return the summary of each variant of a study, on `count` surveys of one kind of ground."""
    tasks = [(STUDIES[name][0], kind, seed, number) for number in range(count)]
    by_variant = defaultdict(list)
    for outcomes in starmap(_in_one_thread, tasks):
        for variant, outcome in outcomes.items():
            by_variant[variant].append(outcome)
    return {variant: summarise(each) for variant, each in by_variant.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--surveys", type=int, help="of each kind, in place of the usual numbers")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    print(
        "| Ground | Surveys | Variant | True 1e9 m3 | Inside | Truth above | Median | Width "
        "| Floored | Differs from barren | Warned: aimed | Warned: no barren ground |"
    )
    with multiprocessing.Pool() as pool:
        for name in asked.studies or STUDIES:
            for kind, usual in STUDIES[name][1].items():
                count = asked.surveys or usual
                rows = run_study(name, kind, asked.seed, count, pool.starmap)
                for variant, row in rows.items():
                    print(
                        "| {} | {} | {} | {truth:.2f} | {inside:.0%} | {above:.0%} "
                        "| {median:.3f} | {width:.2f} | {floored:.2f} | {convincing:.0%} "
                        "| {aimed:.0%} | {doubt:.0%} |".format(kind, count, variant, **row),
                        flush=True,
                    )
