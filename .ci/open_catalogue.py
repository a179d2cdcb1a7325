"""Open every entry of an intake catalogue as an analyst without Clathra would, and read it."""

import hashlib
import sys

import intake

try:
    import clathra  # noqa: F401
except ImportError:
    pass
else:
    sys.exit("Clathra can be imported here, so this would prove nothing")

catalogue = intake.open_catalog(sys.argv[1])
for name in sorted(catalogue):
    cube = catalogue[name].read()
    if not cube.data_vars or not all(
        hasattr(each.data, "dask") or not each.ndim for each in cube.values()
    ):
        sys.exit(f"{name} is empty or was not opened lazily")
    values = b"".join(
        cube[key].values.tobytes() for key in sorted(cube) if cube[key].dtype.kind == "f"
    )
    print(name, hashlib.sha256(values).hexdigest()[:16])
