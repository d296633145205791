"""Labels that can be selected by a value that differs from them by rounding."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


class _Forgiving(pd.Index):  # type: ignore[misc]
    """A time that was given as 0.30000000000000004 is labelled 0.3, and either selects it."""

    def _nearest(self, labels: Any) -> Any:
        wanted, values = np.asarray(labels), np.asarray(self)
        if wanted.dtype.kind != "f" or not len(values):
            return labels
        order = np.argsort(values)
        above = order[
            np.minimum(
                np.searchsorted(
                    values[order], wanted - 1e-13 * np.abs(np.nan_to_num(wanted, posinf=0)) - 1e-16
                ),
                len(values) - 1,
            )
        ]
        found = np.where(
            np.isclose(values[above], wanted, rtol=1e-13, atol=1e-16) & ~np.isin(wanted, values),
            values[above],
            wanted,
        )
        return found if found.ndim else found.item()

    def get_loc(self, key: Any) -> Any:
        return super().get_loc(self._nearest(key))

    def get_indexer(self, target: Any, *arguments: Any, **keywords: Any) -> Any:
        return super().get_indexer(self._nearest(target), *arguments, **keywords)


def forgiving(dataset: xr.Dataset) -> xr.Dataset:
    """For its times, and the values of a sweep. pandas has no public way to make such an index."""
    swept = dataset["status"].dims if "status" in dataset else ()
    return dataset.assign_coords(
        {
            name: _Forgiving._simple_new(dataset[name].values.astype(float), name)
            for name in ("t", *swept)
            if name in dataset.dims
        }
    )
