"""The cruises of examples/ build as they are written. Their numbers are checked by method."""

import json

import pytest

from support import EXAMPLES, SHARED, Project, assert_no_crash, maintainers_file

NAMES = sorted(each.parent.name for each in EXAMPLES.glob("*/cruise.yaml"))
SHARED_NAMES = sorted(each.parent.name for each in SHARED.glob("cruises/*/cruise.yaml"))


def build_statuses(project, folder):
    """Build a folder's own manifest into the project's store, and return each dataset's status."""
    done = project.run("build", folder, "--json", "--debug")
    assert done.exit_code == 0, done.stderr
    assert_no_crash(done)
    return {each["name"]: each["status"] for each in json.loads(done.stdout)}


def test_the_readme_lists_every_example():
    lines = (EXAMPLES / "README.md").read_text("utf-8").splitlines()
    assert [each.split("`")[1] for each in lines if each.startswith("| `")] == NAMES


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_an_example_builds(tmp_path, name):
    example = Project.from_example(tmp_path, name)
    statuses = build_statuses(example, example.folder)
    assert set(statuses.values()) == {"built"}
    # A file that holds several lines gives a dataset for each, named after its entry.
    entries = {each.split("/")[1] for each in statuses}
    entries = {
        each if each in example.datasets | example.products else each.rpartition("-")[0]
        for each in entries
    }
    assert entries == {*example.datasets, *example.products}


@pytest.mark.slow
@pytest.mark.parametrize("name", SHARED_NAMES or ["blake-ridge"])
def test_a_cruise_of_the_maintainers_builds_unchanged(project, name):
    statuses = build_statuses(project, maintainers_file(f"cruises/{name}"))
    assert set(statuses.values()) == {"built"}
