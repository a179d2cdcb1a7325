"""The `volume` method: sections and logs gridded in x, y and depth below the seafloor.

`settings` holds the manifest keys, and `run` takes these steps:

1. `properties` chooses the variables, and adds the mean of a saturation's draws.
2. `projection` chooses the map projection.
3. `clathra.pipelines.common.gridding` averages the inputs into stations, and interpolates them.
4. `seafloor` gives each column of the grid a water depth.
5. `blocks` fills the grid lazily, with Dask.
6. `cross_validation` predicts each input from the others.
7. `error_map` gives each column the error of its gridding.
"""

from clathra.kinds import Kind
from clathra.pipelines.method import Method
from clathra.pipelines.methods.volume.run import grid_volume
from clathra.pipelines.methods.volume.settings import VolumeSettings

METHOD = Method(
    "volume",
    2,
    VolumeSettings,
    (Kind.SECTION, Kind.LOG),
    grid_volume,
    many_inputs=True,
    earlier_versions=(1,),
)
