"""The store of each past release, from ../shared/released, still opens, answers and builds."""

import json
import tarfile

import intake
import pytest
import xarray as xr

from clathra.pipelines.methods import methods

from support import SHARED, Project, maintainers_file

ARCHIVES = sorted(each.name for each in SHARED.glob("released/store-*.tar.gz"))


@pytest.fixture(params=ARCHIVES or ["store-*.tar.gz"])
def released(request, tmp_path):
    """An unpacked archive: a store, and the folder of the cruise that it was built from."""
    with tarfile.open(maintainers_file(f"released/{request.param}")) as archive:
        archive.extractall(tmp_path, filter="data")
    return Project(tmp_path, "cruise")


@pytest.mark.slow
def test_it_verifies_and_every_dataset_loads(released):
    on_disk = [
        each.parent.relative_to(released.location).as_posix()
        for each in released.location.glob("*/*/item.json")
    ]
    assert on_disk
    assert released.store.names() == sorted(on_disk)
    done = released.run("verify")
    assert (done.exit_code, done.stdout) == (0, f"{len(on_disk)} datasets checked: no faults\n")
    catalogue = intake.open_catalog(str(released.location / "intake.yaml"))
    for name in on_disk:
        cube = released.store.open(name).compute()
        assert any(each.notnull().any() for each in cube.values()), name
        xr.testing.assert_equal(catalogue[name].read().compute(), cube)


@pytest.mark.slow
def test_its_volumes_still_answer_with_their_warning(released):
    inventories = [each for each in released.store.entries() if each.kind == "inventory"]
    of_volumes = [each for each in inventories if "x" in released.store.open(each.name).dims]
    assert of_volumes
    for entry in of_volumes:
        released.cruise, name = entry.name.split("/")
        stored = released.inventory(name)
        depth = "{}/{}".format(*stored["depth_range"])
        again = released.inventory(name, depth=depth)
        assert again["methane_m3"] == pytest.approx(stored["methane_m3"], rel=0.01)
        assert again["verdict"]
        source = entry.recipe["inputs"][0]["name"].split("/")[1]
        for found in (stored, again, released.inventory(source, depth=depth)):
            assert "no range includes the error of gridding" in " ".join(found["warnings"])


@pytest.mark.slow
def test_building_its_cruise_renews_only_what_a_newer_method_touches(released):
    before = {each.name: each for each in released.store.entries()}

    def is_outdated(name):
        recipe = before[name].recipe
        return "method" in recipe and (
            recipe["method_version"] != methods()[recipe["method"]].version
            or any(map(is_outdated, recipe["sources"]))
        )

    done = released.run("build", released.folder, "--json", "--debug")
    assert done.exit_code == 0, done.stderr
    statuses = {each["name"]: each["status"] for each in json.loads(done.stdout)}
    assert statuses == {name: "built" if is_outdated(name) else "unchanged" for name in before}
    for name, entry in before.items():
        assert released.store.open(name, entry.version).attrs["version"] == entry.version
