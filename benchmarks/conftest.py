"""Ratios are gathered as the benchmarks run, and printed as tables at the end."""

from collections import defaultdict
from statistics import geometric_mean

import pytest

from smdfk._io.summary import table

TABLES = defaultdict(dict)


def pytest_addoption(parser):
    parser.addoption("--huge", action="store_true", help="also run the benchmarks that take minutes or 8 GB")


def pytest_collection_modifyitems(config, items):
    """The time limit that catches a hung test would cut off the benchmarks that are meant to take minutes."""
    for item in items:
        if config.getoption("--huge") and "huge" in item.fixturenames:
            item.add_marker(pytest.mark.timeout(0))


@pytest.fixture
def timed(benchmark):
    """False under --benchmark-disable, when each benchmark only shows that it works, at a small size."""
    return not benchmark.disabled


@pytest.fixture
def rounds(timed):
    return 7 if timed else 1


@pytest.fixture
def huge(request, timed):
    if timed and not request.config.getoption("--huge"):
        pytest.skip("needs --huge")


@pytest.fixture
def report(benchmark, timed):
    def record(title, case, **figures):
        benchmark.extra_info.update(figures)
        if timed:
            TABLES[title][case] = figures

    return record


def pytest_terminal_summary(terminalreporter):
    for title, cases in TABLES.items():
        columns = list(next(iter(cases.values())))
        rows = [[str(case), *(f"{figures[name]:.4g}" for name in columns)] for case, figures in cases.items()]
        if len(rows) > 1 and any(name.endswith("speedup") for name in columns):
            means = (geometric_mean(figures[name] for figures in cases.values()) for name in columns)
            cells = (
                f"{mean:.4g}" * name.endswith("speedup") for name, mean in zip(columns, means, strict=True)
            )
            rows.append(["geometric mean", *cells])
        terminalreporter.section(title)
        terminalreporter.write_line(table(["", *columns], rows))
