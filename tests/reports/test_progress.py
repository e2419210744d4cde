import sys
from types import SimpleNamespace

import numpy as np
import pytest

from mimc_core.engine.progress_bar import progress_bar


@pytest.mark.usefixtures("unchecked")
def test_a_log_gets_a_line_now_and_then(capsys, clock):
    progress = SimpleNamespace(state=SimpleNamespace(probe=True, rounds=2), round_fraction=0.5)
    vars(progress).update(estimate=np.ones(1), rmse=np.array([0.1]), forecast_range=None)
    with progress_bar() as (watch,):
        for progress.seconds in range(0, 86400, 5):
            clock[0] = progress.seconds
            assert watch(progress) is None
            if progress.seconds == 0:
                assert capsys.readouterr() == ("", "")
    out, err = capsys.readouterr()
    assert err.splitlines()[0] == "after 10 seconds: round 3 is 50% done; 1.00 +/- 1.0e-01"
    assert (out, 144 <= err.count("\n") < 160) == ("", True)  # one in ten minutes, in the end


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
