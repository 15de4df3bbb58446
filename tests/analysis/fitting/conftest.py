import pytest


@pytest.fixture
def real(root):
    """The folder of real data, which belong to their collectors and are not in the project."""
    folder = root.parent / "shared" / "data"
    if not folder.exists():
        pytest.skip("the published data sets are not distributed with dependsim")
    return folder


@pytest.fixture
def file(tmp_path):
    """Writes text or bytes to a file, and returns its path."""

    def write(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
