"""Hydrate or gas saturation from resistivity, by Archie's law.

With R the resistivity and R0 that of the same sediment full of pore water, the saturation of the
pore space is S = 1 - (R0 / R)^(1/n). The settings choose one of three forms for R0:

- clean sand: R0 = a Rw porosity^-m, where Rw is the resistivity of the pore water;
- shaly sand: the same, corrected for the conduction of clay;
- ratio: R0 is given as `background_resistivity`.

S is negative where R is below R0. Draws keep that sign, and the published quantiles are floored at
zero. The equations and their sources are in `clathra.physics.archie`.

`settings` holds the manifest keys, `saturation` the formula, `cell_ranges` the statistics of each
cell, and `run` makes the product. With the key `barren`, the background R0 is first fitted to
ground that holds no hydrate:

1. `barren_ground` gathers the measured cells, and picks out those that the manifest calls barren.
   For `auto`, `barren_search` finds them.
2. `barren_observations` reduces them to a few mean values against depth, with their errors.
3. `conditioning` moves the draws of the parameters so that they fit those values.
4. `barren_report` says what was used and what changed.

`barren` takes these steps.
"""

from clathra.kinds import Kind
from clathra.pipelines.method import Method
from clathra.pipelines.methods.archie.run import (
    estimate_saturation,
    inventory_fractions,
    saturation_ensemble,
)
from clathra.pipelines.methods.archie.settings import ArchieSettings

__all__ = ["METHOD", "ArchieSettings", "saturation_ensemble"]

METHOD = Method(
    name="archie",
    version=2,
    parameters=ArchieSettings,
    accepts=(Kind.LOG, Kind.CORE, Kind.SECTION, Kind.VOLUME, Kind.SOUNDINGS),
    run=estimate_saturation,
    site_keys=ArchieSettings.site_keys,
    methane=inventory_fractions,
    earlier_versions=(1,),
)
