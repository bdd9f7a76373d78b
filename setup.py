"""Read by catkin and by pip. The rest of the metadata is in pyproject.toml."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

setup(
    name="fieldhand",
    version=ElementTree.parse(Path(__file__).with_name("package.xml")).findtext("version"),
    packages=find_packages("src"),
    package_dir={"": "src"},
)
