import sys
from types import SimpleNamespace

import numpy as np
import pytest

from mimc_core.engine.progress_bar import progress_bar


def test_no_bar_is_drawn_into_a_file(capsys):
    with progress_bar() as watchers:
        assert watchers == []
    assert capsys.readouterr() == ("", "")


@pytest.mark.usefixtures("unchecked")
def test_a_notebook_gets_a_bar_that_is_throttled_and_then_cleared(monkeypatch):
    shown = []

    def display(data, raw, display_id=False):
        shown.append(data["text/html"])
        return SimpleNamespace(update=display)

    shell = SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    monkeypatch.setattr("time.monotonic", lambda: 0.0)
    progress = SimpleNamespace(seconds=10.0, work=25.0, round_fraction=0.5)
    vars(progress).update(estimate=np.ones(2), rmse=np.array([0.1, 0.3]))
    progress.forecast, progress.forecast_range = SimpleNamespace(work=100.0), (40.0, 50.0)
    with progress_bar() as (watch,):
        assert [watch(progress) for _ in range(3)] == [None] * 3
    bar = '<progress value="0.250"></progress> largest rmse 3.0e-01, 30 to 40 seconds to go'
    assert shown[1:] == [bar, ""]
