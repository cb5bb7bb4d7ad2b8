import pytest

import multistage as ms


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file whose name tells nothing."""

    def read(data, **options):
        (tmp_path / "log").write_bytes(data.encode() if isinstance(data, str) else data)
        return ms.read_log(tmp_path / "log", **options)

    return read
