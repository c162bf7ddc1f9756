"""For MkDocs: the README is the site's first page, and the reference lists every public name."""

from dataclasses import fields, is_dataclass
from inspect import isclass
from pathlib import Path
from typing import Any

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

import wellposed
from modeling.exports import homes

README = Path(__file__).parents[1] / "README.md"
SECTIONS = {
    "wellposed": "Solving, explaining and comparing",
    "modeling": "Problems and noise",
    "regularized": "Stable methods",
    "baselines": "Baselines",
}


def on_files(files: Any, config: Any) -> Any:
    files.append(File.generated(config, "index.md", content=README.read_text("utf-8").replace("](docs/", "](")))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri != "reference.md":
        return markdown
    for package, title in SECTIONS.items():
        own = {name: home for name, home in homes("wellposed").items() if home.partition(".")[0] == package}
        markdown += f"\n## {title}\n" + "".join(_entry(name, home) for name, home in own.items())
    return markdown


def _entry(name: str, home: str) -> str:
    named = getattr(wellposed, name)
    generated = isclass(named) and (named.__doc__ or "").startswith(f"{name}(")  # A dataclass makes one up.
    if not named.__doc__ or generated:
        raise PluginError(f"wp.{name} has no docstring.")
    returned = is_dataclass(named) and any(field.init and field.name.startswith("_") for field in fields(named))
    return f"\n::: {home}.{name}\n" + "    options: {merge_init_into_class: false}\n" * returned
