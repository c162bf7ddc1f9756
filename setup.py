"""The list of packages. It is here because pyproject.toml cannot add examples/ to those that it finds."""

from setuptools import find_packages, setup

found = find_packages(include=["wellposed*", "modeling*", "baselines*", "regularized*"])
setup(packages=[*found, "wellposed.examples"], package_dir={"wellposed.examples": "examples"})
