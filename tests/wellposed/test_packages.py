import subprocess
import sys

import pytest

import baselines
import modeling
import regularized
import wellposed as wp


@pytest.mark.parametrize(("package", "name"), [(modeling, "Fredholm"), (baselines, "Cvxpy"), (regularized, "Fejer")])
def test_each_package_exports_its_own_public_names(package, name):
    assert name in dir(package) and set(package.__all__) < set(wp.__all__)
    assert all(getattr(package, one) is getattr(wp, one) for one in package.__all__)


def test_a_result_takes_no_assignment():
    with pytest.raises(AttributeError):
        wp.solve(wp.gallery.load("transport")).objetive = 3


def test_every_public_name_loads_and_no_other_does():
    assert all(getattr(wp, name).__name__.endswith(name) for name in wp.__all__)
    with pytest.raises(AttributeError, match="no attribute 'Fejer'"):
        _ = baselines.Fejer


@pytest.mark.parametrize(
    ("shadow", "code"),
    [
        ("modeling.py", "wp.solve"),
        ("regularized.py", "wp.solve"),
        ("baselines/__init__.py", "wp.compare('transport')"),
        ("baselines.py", "wp.Cvxpy"),
    ],
)
def test_a_file_that_hides_a_package_is_named(shadow, code, tmp_path):
    (tmp_path / shadow).parent.mkdir(exist_ok=True)
    (tmp_path / shadow).touch()
    (tmp_path / "script.py").write_text(f"import wellposed as wp\n{code}\n")
    said = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True).stderr
    assert f"{tmp_path.resolve() / shadow.partition('/')[0]} hides the package" in said.splitlines()[-1]


def test_a_hidden_package_that_is_not_needed_does_no_harm(tmp_path):
    (tmp_path / "baselines.py").touch()
    (tmp_path / "script.py").write_text("import wellposed as wp\nprint(wp.solve(wp.gallery.load('transport')).status)")
    assert subprocess.check_output([sys.executable, tmp_path / "script.py"], text=True).strip() == "solved"
