"""The build, installed to a private prefix."""

import pytest

from tools import BUILD, run


def install(prefix, build=BUILD, **options):
    for component in "cli", "pmacct":
        run("cmake", "--install", build, "--component", component, "--prefix", prefix, **options)
    return prefix


@pytest.fixture(name="prefix")
def prefix_fixture(tmp_path):
    return install(tmp_path / "prefix")
