"""The `joint` method: hydrate and free gas together, from P-wave velocity and resistivity.

It is the joint elastic-electrical inversion of Reeck et al. (2024). `settings` holds the manifest
keys, `forward_model` the effective medium model, and `run` takes these steps:

1. `clathra.pipelines.common.colocation` puts velocity and resistivity on the same cells.
2. `background` finds the cells that hold neither hydrate nor gas.
3. `calibration` finds the elastic and electric critical porosities that explain that background.
4. `porosity_trend` derives porosity against depth from it, unless the manifest gives porosity.
5. `sampler` draws the sediments that fit each cell, by sequential Monte Carlo, and `inversion`
   runs it on Dask and reduces the draws to quantiles.
6. `output` builds the dataset, and warns of doubtful results.

`shared_errors` gives an inventory the draws of the errors that all cells share.
"""

import xarray as xr

from clathra.pipelines.common.colocation import COLOCATABLE_KINDS
from clathra.pipelines.method import Job, Method
from clathra.pipelines.methods.joint.settings import JointSettings
from clathra.pipelines.methods.joint.shared_errors import methane_ensembles


# A function named `run` would be replaced by the submodule `run` as soon as that is imported.
def run_joint(job: Job[JointSettings]) -> xr.Dataset:
    # Numba is slow to import.
    from clathra.pipelines.methods.joint.run import estimate_hydrate_and_gas

    return estimate_hydrate_and_gas(job)


METHOD = Method(
    "joint",
    3,
    JointSettings,
    COLOCATABLE_KINDS,
    run_joint,
    many_inputs=True,
    site_keys=JointSettings.site_keys,
    methane=methane_ensembles,
    earlier_versions=(2,),
)
