import pytest

from clathra.ingest.dataset import SourceFiles
from clathra.ingest.manifest import Source


@pytest.fixture
def read(tmp_path):
    """Read paths, or contents that are first saved as file-1.txt and so on."""

    def read(*files, kind="log", **keys):
        paths = []
        for number, file in enumerate(files, 1):
            if isinstance(file, str | bytes):
                content, file = file, tmp_path / f"file-{number}.txt"
                file.write_bytes(content.encode() if isinstance(content, str) else content)
            paths.append(str(file))
        if kind in ("log", "core"):
            keys.setdefault("position", {"lon": 10, "lat": 20})
        source = Source.model_validate({"kind": kind, "files": paths, **keys})
        return SourceFiles.find(tmp_path, source).read()

    return read
