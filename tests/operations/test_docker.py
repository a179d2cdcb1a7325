"""The compose file, without a Docker engine: its commands run as plain processes on loopback."""

import json
import os
import re
import shutil
import subprocess
import tomllib
from contextlib import ExitStack, suppress

import numpy as np
import pytest
import requests
import yaml

from clathra import ClathraError

from support import ROOT, archie, running, until

FOLDER = ROOT / "docker"
SERVICES = yaml.safe_load((FOLDER / "compose.yaml").read_text())["services"]


def test_the_client_accepts_the_file(tmp_path):
    if (
        not shutil.which("docker")
        or subprocess.run(["docker", "compose", "version"], capture_output=True).returncode
    ):
        pytest.skip("docker compose is not installed")
    command = [
        "docker",
        "compose",
        "--env-file",
        "s3.env",
        "--profile",
        "s3",
        "config",
        "--format",
        "json",
    ]
    environment = {"PATH": os.environ["PATH"], "CRUISES": str(tmp_path)}
    found = json.loads(subprocess.check_output(command, cwd=FOLDER, env=environment))["services"]
    assert found.keys() == {"api", "watcher", "scheduler", "worker", "s3"}
    assert found["worker"]["environment"]["AWS_ENDPOINT_URL"] == "http://s3:9000"
    assert [
        (name, port["host_ip"]) for name, each in found.items() for port in each.get("ports", [])
    ] == [("api", "127.0.0.1")]


def test_the_image_is_given_every_package_and_runs_as_a_user():
    kept = set(
        re.findall(r"^!(.+)", (FOLDER / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    )
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert {
        *project["tool"]["setuptools"]["package-dir"].values(),
        project["project"]["readme"],
    } <= kept
    recipe = (FOLDER / "Dockerfile").read_text()
    assert (
        set(re.search(r"source\[(.+?)\]", recipe)[1].split(","))
        <= project["project"]["optional-dependencies"].keys()
    )
    assert re.findall(r"^USER (\d+)", recipe, re.MULTILINE) == ["10001"]


def test_its_commands_work_together(project, free_port, monkeypatch):
    project.log("hole", np.arange(0.5, 20), 4)
    project.products["s"] = archie("hole")
    project.manifest()
    monkeypatch.setenv("CLATHRA_STORE", str(project.location))
    here = {
        "0.0.0.0": "127.0.0.1",
        "//scheduler": "//127.0.0.1",
        "8000": free_port(),
        "8786": free_port(),
        "/cruises": project.folder,
    }

    def start(name):
        words = [re.sub(r"\$\{\w+:-(.*)\}", r"\1", each) for each in SERVICES[name]["command"]]
        words = [
            re.sub("|".join(map(re.escape, here)), lambda found: str(here[found[0]]), each)
            for each in words
        ]
        return stack.enter_context(
            running(
                *words, *["--host", "127.0.0.1"] * (name == "worker"), stderr=subprocess.DEVNULL
            )
        )

    def is_a_store():
        with suppress(ClathraError):
            return project.store

    def served():
        with suppress(requests.ConnectionError):
            return (
                requests.get(f"http://127.0.0.1:{here['8000']}/api/c/s/depth?depth=5")
                .json()
                .get("data_vars")
            )

    with ExitStack() as stack:
        *_, watcher = map(start, ["scheduler", "worker", "watcher"])
        until(is_a_store)
        start("api")
        assert until(served, 180)["saturation"]["data"] == 0.5
        watcher.terminate()
        assert watcher.wait(60) == 0
