"""The result of a run that is not done, and the work that a run did in vain."""

import math

import attrs

from mimc_core.config.job import Job
from mimc_core.design.hierarchy import Hierarchy
from mimc_core.display.wording import plural
from mimc_core.engine.judging import judge
from mimc_core.engine.results import caller_of, summarise
from mimc_core.engine.stopping import Reason
from mimc_core.execution.prices import Prices
from mimc_core.execution.reducing import reduced
from mimc_core.ledger.entries import Batch
from mimc_core.ledger.ledger import Ledger
from mimc_core.ledger.state import State
from mimc_core.result import Result


def result_so_far(job: Job, ledger: Ledger, reason: Reason | str) -> Result:
    """What a run would report if `reason` stopped it now, from all that was ordered and is in."""
    hierarchy, reason = Hierarchy(job), Reason(reason) if isinstance(reason, str) else reason
    state, overtaken = _past_the_gaps(job, hierarchy, ledger)
    result = summarise(job, hierarchy, state, judge(hierarchy, state), reason)
    notes = [
        f"The estimate leaves out {plural(overtaken, 'unfinished sample')} that later ones had "
        "overtaken. If slow solves differ from quick ones, that biases it until the run is resumed."
    ] * bool(overtaken and result.indices)
    return attrs.evolve(
        result, notes=result.notes + notes, unused_work=unused_work(hierarchy, ledger)
    )


def unused_work(hierarchy: Hierarchy, ledger: Ledger) -> float:
    """The work of the samples that were solved, or begun, and that no round has ordered."""
    orders, prices = ledger.state.orders, Prices(hierarchy, ledger.state)
    beyond = (
        (item.stop - max(item.start, orders[item.term].samples if item.term in orders else 0), item)
        for item in ledger.shelf
    )
    waiting = math.fsum(count * prices.cost(item.term) for count, item in beyond if count > 0)
    return waiting + ledger.shelf.abandoned_work


def _past_the_gaps(job: Job, hierarchy: Hierarchy, ledger: Ledger) -> tuple[State, int]:
    """A state, for reports only, with the waiting samples too; and how many they have passed."""
    state, probe = ledger.state, ledger.state.probe
    waiting = [
        item
        for item in ledger.shelf
        if item.term in state.orders and item.start < state.orders[item.term].samples
    ]
    if not waiting or probe is None:
        return state, 0
    copy, caller = Ledger(state), caller_of(job)
    copy.end_batches()
    reached = {}
    for item in waiting:
        reached[item.term] = stop = min(item.stop, state.orders[item.term].samples)
        if isinstance(item, Batch):
            entry = item.entry
        else:
            features = hierarchy.features(probe.form)
            entry = reduced(item.part(item.start, stop), caller, probe, features)
        copy.add(item.term, entry, job.sampling.replicates)
    return copy.state, sum(stop - copy.state.taken(term) for term, stop in reached.items())
