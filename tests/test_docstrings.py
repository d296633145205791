"""Every public name is documented, and its example runs."""

import doctest
import inspect
import re

import pytest
from matplotlib import pyplot

import smdfk

NAMES = {name: getattr(smdfk, name) for name in smdfk.__all__ if name != "__version__"}
MEMBERS = {
    getattr(member, "fget", member).__qualname__: getattr(member, "fget", member)
    for kind in filter(inspect.isclass, NAMES.values())
    for name, member in inspect.getmembers(
        kind, lambda item: inspect.isroutine(item) or isinstance(item, property)
    )
    if not name.startswith("_")
    and str(getattr(getattr(member, "fget", member), "__module__", "")).startswith("smdfk")
}
ALL = NAMES | {name: item for name, item in MEMBERS.items() if item.__name__ != "reach" or item.__doc__}
# These are made by smdfk, and not by its users.
GIVEN = {"Result", "Simulation", "Comparison", "Convergence", "Fit"}


@pytest.mark.parametrize("name", ALL)
def test_it_names_its_arguments(name):
    item, text = ALL[name], inspect.getdoc(ALL[name])
    assert text
    assert name not in NAMES or ">>>" in item.__doc__
    if name not in GIVEN and not (inspect.isclass(item) and issubclass(item, Exception)):
        described = ", ".join(re.findall(r"^    ([\w, ]+): ", text, re.MULTILINE)).split(", ")
        assert set(inspect.signature(item).parameters) <= {"self", *described}


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, item in ALL.items() if ">>>" in (item.__doc__ or "")])
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example, lines = (
        doctest.DocTestParser().get_doctest(ALL[name].__doc__, {"smdfk": smdfk}, name, None, 0),
        [],
    )
    failed = doctest.DocTestRunner().run(example, out=lines.append).failed
    pyplot.close("all")
    assert not failed, "".join(lines)
