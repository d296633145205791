"""Writing the figures, their data and the table of claims to a folder."""

from collections.abc import Callable, Sequence

from smdfk import _checks
from smdfk._io import files, summary
from smdfk._io.directory import RunDirectory
from smdfk._io.export import write_rows, write_table
from smdfk._paper import claims
from smdfk._paper.figures import FIGURES
from smdfk._paper.runs import Runs
from smdfk._plots.parts import finished, write_figure

TABLE = "table"


def reproduce(
    directory: RunDirectory, runs: Runs, only: Sequence[str], overwrite: bool, announce: Callable[[str], None]
) -> str:
    """Make the figures and the table that `only` names, or all of them, and give the table as text."""
    parts = [_checks.choice("only", part, [*FIGURES, TABLE]) for part in only] or [*FIGURES, TABLE]
    paths = {
        part: directory.path / ("claims.csv" if part == TABLE else f"figure{part}.png") for part in parts
    }
    text = []
    with directory.writing():
        files.require_free(paths.values(), overwrite)
        for part, path in paths.items():
            if part == TABLE:
                rows = [claim.row() for claim in claims.claims(runs)]
                write_rows(path, [claims.HEADER, *rows])
                text.append(summary.table(claims.HEADER, rows))
            else:
                figure, data = FIGURES[part](runs)
                for name, dataset in data.items():
                    write_table(dataset, directory.path / "data" / f"figure{part}_{name}.csv")
                write_figure(path, finished(figure))
            announce(f"wrote {path}")
    return "\n".join(text + [f"note: {note}" for note in runs.notes])
