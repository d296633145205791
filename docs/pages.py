"""Two pages of the site that have no file: the README, and the docstring of every public name."""

from pathlib import Path

from mkdocs.structure.files import File

import smdfk


def on_files(files, config):
    readme = (Path(config.config_file_path).parent / "README.md").read_text().replace("](docs/", "](")
    items = [
        getattr(smdfk, name) for name in sorted(smdfk.__all__, key=str.casefold) if name != "__version__"
    ]
    api = "# Python API\n\n" + "".join(f"::: {item.__module__}.{item.__name__}\n\n" for item in items)
    for name, content in (("index.md", readme), ("api.md", api)):
        files.append(File.generated(config, name, content=content))
    return files
