"""Results as words and tables, for the terminal, notebooks and pages."""

from mimc_core.display.frames import data_frame, dataset
from mimc_core.display.layout import Layout
from mimc_core.display.text import summary
from mimc_core.result import VIEWS

VIEWS["pandas"], VIEWS["xarray"] = data_frame, dataset
VIEWS["text"] = lambda result: "\n".join(summary(result, Layout(way_to_all="the result has them")))
