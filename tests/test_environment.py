"""The files in envs/ agree with each other and with pyproject.toml. `make pins` rewrites them."""

import re
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
ENVS = ROOT / "envs"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PINNED = ["requirements.txt", "requirements-dev.txt", "requirements-pandapower.txt"]
CONDA = yaml.safe_load((ENVS / "environment.yaml").read_text())["dependencies"]


def pins(file: str) -> dict[Requirement, list[str]]:
    """Each pin of a requirements file, with its hashes."""
    lines = (ENVS / file).read_text().replace("\\\n", "").splitlines()
    entries = [line.split("--hash=") for line in lines if line and not line.startswith("#")]
    return {Requirement(pin): [digest.strip() for digest in hashes] for pin, *hashes in entries}


def version(pin: Requirement) -> str:
    (specifier,) = pin.specifier
    assert specifier.operator == "==", f"{pin} is not pinned"
    return specifier.version


def test_conda_installs_the_pinned_requirements():
    assert [Requirement(pin) for pin in CONDA[-1]["pip"]] == list(pins("requirements.txt"))


def test_conda_installs_a_supported_python():
    python = CONDA[0].removeprefix("python=")
    assert python in Requirement(f"python{PROJECT['requires-python']}").specifier


def test_developers_get_the_versions_that_users_get():
    # Markers may differ: a development tool can need a package on more platforms.
    users, developers = (
        {(pin.name, version(pin), *hashes) for pin, hashes in pins(file).items()}
        for file in ("requirements.txt", "requirements-dev.txt")
    )
    assert not users - developers


@pytest.mark.parametrize(
    ("file", "asked"),
    [
        ("requirements.txt", PROJECT["dependencies"]),
        ("requirements-dev.txt", PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"]),
    ],
    ids=["users", "developers"],
)
def test_pins_satisfy_the_project(file, asked):
    pinned = pins(file)
    for wanted in map(Requirement, asked):
        versions = [version(pin) for pin in pinned if pin.name == canonicalize_name(wanted.name)]
        assert versions, f"{wanted.name} is not in {file}"
        assert all(found in wanted.specifier for found in versions), f"{wanted}: {versions}"


@pytest.mark.parametrize("file", PINNED)
def test_every_pin_has_a_hash(file):
    assert [str(pin) for pin, hashes in pins(file).items() if not hashes] == []


@pytest.mark.parametrize("file", [*PINNED, "environment.yaml"])
def test_no_download_address(file):
    """An address would tie everyone to the mirror of whoever made the pins."""
    address = r".*(?:://|index-url|find-links|trusted-host).*"
    assert re.findall(address, (ENVS / file).read_text()) == []
