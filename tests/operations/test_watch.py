"""`clathra watch`: noticing changed files, retrying failures, schedules, and stopping cleanly."""

import json
import os
import shutil
import signal
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest

from clathra.ingest import source_files
from clathra.pipelines.running import retries
from clathra.services.cli.schedules import schedule

from support import Project, archie, running, wait_for_output, wait_until

DEPTH = np.arange(0.5, 20)
AROUND = {"type": "Polygon", "coordinates": [[[175, -42], [176, -42], [175.5, -41], [175, -42]]]}


def watch(project, settle=0, code=0):
    """Look once at the folder that holds the cruises and the store, and return what changed."""
    done = project.run(
        "watch", project.folder.parent, "--once", "--settle", settle, "--json", "--debug"
    )
    assert done.exit_code == code, done.stderr
    project.stderr = done.stderr
    return {
        each["name"]: each["status"]
        for each in json.loads(done.stdout)
        if each["status"] != "unchanged"
    }


def state_of(project, name):
    return next(
        each
        for each in json.loads(project.run("status", "--json").stdout)["datasets"]
        if each["name"] == name
    )


@pytest.mark.slow
def test_a_new_line_changes_the_regional_volume_and_inventory(tmp_path):
    first, second, region = (Project(tmp_path, name) for name in ("first", "second", "region"))
    first.add_section("line", (0, 0), (1000, 0), lambda *place: 4)
    first.add_log("hole", DEPTH, 4)
    grid = {"spacing": {"horizontal": 50, "depth": 20}, "max_distance": 200}
    region.products = {
        "volume": {"method": "volume", "input": "*/line", **grid},
        "s": archie("volume"),
        "total": {"method": "inventory", "input": "s"},
    }
    first.write_manifest()
    region.write_manifest()
    assert len(watch(region)) == 6
    before = region.inventory("total")["methane_m3"]["mean"]
    assert watch(region) == {}
    second.add_section("line", (0, 2000), (1000, 2000), lambda *place: 4)
    second.write_manifest()
    names = ["second/line-model", "second/line", "region/volume", "region/s", "region/total"]
    assert watch(region) == dict.fromkeys(names, "built")
    assert region.inventory("total")["methane_m3"]["mean"] == pytest.approx(2 * before, rel=0.01)
    compared = region.run("show", "region/total", "--compare", "previous").stdout
    assert "new input second/line" in compared
    assert "+100.0%" in compared


@pytest.mark.slow
def test_a_file_that_no_dataset_takes_is_pointed_out(built):
    def notes():
        watch(built)
        found = built.client().get("/api/status").json()["notes"]
        assert len(found) == built.stderr.count("no dataset takes")
        return [each.split(";")[0].rpartition("/")[2] for each in found]

    built.datasets["hole"]["files"] = "../c/hol*.csv"
    built.products["total"]["polygon"] = built.write("area.geojson", json.dumps(AROUND))
    manifest = built.write_manifest()
    for litter in (".hidden", "next.csv.part", "Thumbs.db"):
        built.write(litter, "")
    assert notes() == []
    built.write("rea.geojson", "")
    assert notes() == ["c: no dataset takes rea.geojson"]
    manifest.write_text(manifest.read_text() + "# Left out: rea.geojson\n")
    (built.folder.parent / "line.csv").touch()
    assert notes() == [f"{built.folder.parent.name}: no dataset takes line.csv"]


def test_an_unchanged_file_is_not_read_again(built, monkeypatch):
    read = []

    def recording(function):
        def call(path, *rest):
            read.append(path.name)
            return function(path, *rest)

        return call

    for name in ("_sha256", "read_head"):
        monkeypatch.setattr(source_files, name, recording(getattr(source_files, name)))
    assert (watch(built), read) == ({}, [])
    # A copy that keeps the size and the modification time is still seen.
    path = built.folder / "hole.csv"
    status = path.stat()
    path.write_text(path.read_text().replace(",4", ",9"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert watch(built).keys() == {"c/hole", "c/s", "c/total"}
    assert set(read) == {"hole.csv"}


@pytest.mark.slow
def test_a_file_is_not_read_while_it_is_being_copied(built):
    def copy():
        with (built.folder / "hole.csv").open("a") as file:
            for depth in range(20, 40):
                print(f"{depth}.5,4", file=file, flush=True)
                started.set()
                time.sleep(0.1)

    started = threading.Event()
    copying = threading.Thread(target=copy)
    copying.start()
    started.wait()
    assert watch(built, settle=1.5) == dict.fromkeys(["c/hole", "c/s", "c/total"], "built")
    copying.join()
    assert (built.open("hole").sizes["depth"], len(built.store.versions("c/hole"))) == (40, 2)


@pytest.mark.slow
def test_a_glob_passes_over_unfinished_downloads(built):
    built.datasets["hole"]["files"] = "hole*"
    built.write("hole2.csv.part", "dep")
    assert built.build() == set()


@pytest.mark.slow
def test_a_failure_keeps_its_last_version_and_is_retried_ever_later(built, monkeypatch):
    built.write("hole.csv", "depth [m],resistivity [ohm m]\n1,4\n2,four\n")
    built.add_log("other", DEPTH, 4)
    built.write_manifest()
    assert watch(built, code=1) == {
        "c/hole": "failed",
        "c/other": "built",
        "c/s": "skipped",
        "c/total": "skipped",
    }
    assert built.open("s")["saturation"][0] == 0.5
    waits = []
    for attempts in (1, 2, 3):
        monkeypatch.undo()
        assert watch(built, code=1)["c/hole"] == "failed"
        found = state_of(built, "c/hole")
        assert (found["attempts"], found["reason"][:16]) == (attempts, "hole.csv, line 3")
        waits.append(
            (datetime.fromisoformat(found["retry_at"]) - datetime.now(UTC)).total_seconds()
        )
        monkeypatch.setattr(retries, "timestamp", lambda: "2999")
        watch(built, code=1)
    monkeypatch.undo()
    assert waits == pytest.approx([60, 120, 240], abs=20)
    built.add_log("hole", DEPTH, 9)
    assert watch(built).keys() == {"c/hole", "c/s", "c/total"}
    assert state_of(built, "c/hole")["state"] == "current"


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["invalid", "copy", "cycle"])
def test_a_bad_manifest_stops_no_other_cruise(built, tmp_path, fault):
    other = Project(tmp_path, "other")
    other.add_log("hole", DEPTH, 4)
    other.write_manifest()
    if fault == "copy":
        shutil.copytree(built.folder, tmp_path / "c (copy)")
    else:
        built.products["s"] |= {"inptu": "hole"} if fault == "invalid" else {"input": "total"}
        built.write_manifest()
    assert watch(built, code=1) == {"other/hole": "built"}
    [problem] = built.client().get("/api/status").json()["problems"]
    assert "cruise.yaml, line" in problem
    assert str(tmp_path) not in problem
    assert "c/total" in built.store.names()


@pytest.mark.slow
def test_a_cruise_whose_folder_is_gone_stays_published(built):
    shutil.rmtree(built.folder)
    assert watch(built) == {}
    assert "The files of c are not checked" in built.run("status").stdout
    assert len(built.store.names()) == 3


@pytest.mark.slow
def test_it_keeps_watching_and_stops_cleanly_in_the_middle_of_work(built):
    options = ["--every", "0.2s", "--settle", "0.2", "--store", built.location]
    with running("clathra", "watch", built.folder, *options) as watcher:
        built.add_log("hole", DEPTH, 16)
        wait_for_output(watcher, "built +c/total")
        assert built.open("s")["saturation"][0] == 0.75
        built.add_log("long", np.arange(3000) / 10, 4)
        built.products["slow"] = archie(
            "long", n={"uniform": [2, 3], "shared": False}, draws=65_536
        )
        built.products["slow-total"] = {"method": "inventory", "input": "slow"}
        built.write_manifest()
        wait_until(
            lambda: "c/slow-total" in (built.location / ".journal/failures.json").read_text()
        )
        watcher.send_signal(signal.SIGTERM)
        assert watcher.wait(60) == 0
        assert watcher.stderr.read().endswith("Stopped\n")
    status = json.loads(built.run("status", "--json").stdout)
    assert (status["runs"][0]["state"], status["counts"]) == ("stopped", {"current": 5, "stale": 1})
    assert "c/slow" in (built.location / "intake.yaml").read_text()
    assert built.run("verify").exit_code == 0


@pytest.mark.parametrize(
    ("every", "cron", "expected"),
    [
        ("90m", None, "2020-02-29T00:30"),
        (None, None, "2020-02-28T23:05"),
        (None, "30 2 * * 1", "2020-03-02T02:30"),
    ],
)
def test_a_schedule_gives_the_next_time(every, cron, expected):
    assert schedule(every, cron)(datetime(2020, 2, 28, 23, tzinfo=UTC)).isoformat()[:16] == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--every", "soon"], "not a duration"),
        (["--every", "0"], "1s or more"),
        (["--cron", "0 0 30 2 *"], "not a schedule"),
        (["--cron", "x"], "not a schedule"),
        (["--cron", "* * * * *", "--every", "1h"], "not both"),
    ],
)
def test_a_bad_schedule_is_refused(project, options, message):
    done = project.run("watch", project.folder, *options)
    assert (done.exit_code, message in done.stderr, project.location.exists()) == (2, True, False)


@pytest.mark.slow
def test_a_terminal_gets_progress_bars(project):
    project.add_log("hole", DEPTH, 4)
    project.products["s"] = archie("hole")
    ours, theirs = os.openpty()
    shown, options = b"", {"stderr": theirs, "env": os.environ | {"TERM": "xterm"}}
    with running(
        "clathra", "build", project.write_manifest(), "--store", project.location, **options
    ) as build:
        os.close(theirs)
        with suppress(OSError):  # the terminal closes with the program
            while more := os.read(ours, 4096):
                shown += more
        assert build.wait() == 0
    os.close(ours)
    assert all(each in shown.decode() for each in ("━", "2/2", "built      c/s"))
