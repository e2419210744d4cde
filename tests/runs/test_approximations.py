"""An approximation that a solve declares is warned of if no index refines it."""

import pytest

import mimc_core as mimc

pytestmark = pytest.mark.usefixtures("unchecked")


def series(vectorized):
    @mimc.model(ndim=2, vectorized=vectorized, work=lambda index: 2 ** sum(index))
    def model(index, noise):
        noise.warn_unless_refined("first series", "The first has 3 terms.")
        noise.warn_unless_refined("second series", f"The second has {4 << index[1]} terms.")
        noise.warn_unless_refined("third series", "")
        return noise.uniform(1)[..., 0] * (1 + 4.0 ** -index[0]) * (1 + 4.0 ** -index[1])

    return model


@pytest.mark.parametrize(
    ("vectorized", "backend"), [(True, "serial"), (False, "threads"), (True, "processes")]
)
def test_only_what_no_index_refines_is_warned_of(vectorized, backend):
    result = mimc.estimate(series(vectorized), 0.1, seed=1, backend=backend, workers=1)
    assert result.warnings == ["The first has 3 terms."]


def test_a_resumed_run_remembers_what_was_refined(tmp_path):
    first = mimc.estimate(series(True), 0.1, seed=1, out=tmp_path)
    counts = {each.index: each.samples for each in first.indices}
    counts[min(counts)] *= 2  # only the coarsest index is solved again
    again = mimc.resume(tmp_path, series(True), samples=counts)
    assert again.work > first.work
    assert again.warnings == ["The first has 3 terms."]
