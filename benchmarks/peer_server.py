"""Serve a cube with xpublish-edr on loopback. Takes its path, and "memory" or "disk"."""

import socket
import sys

import uvicorn
import xarray as xr
import xpublish

# Without Dask, which is its fastest way to read from disk.
cube = xr.open_zarr(sys.argv[1], chunks=None)[["resistivity"]].reset_coords(drop=True)
cube["resistivity"].attrs.pop("grid_mapping")
cube["depth"].attrs["axis"] = "Z"
rest = xpublish.Rest({"cube": cube.load() if sys.argv[2] == "memory" else cube})
with socket.create_server(("127.0.0.1", 0)) as listener:
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    uvicorn.Server(uvicorn.Config(rest.app, log_level="warning")).run([listener])
