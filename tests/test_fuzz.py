import pytest

from tests.support.fuzzing import SEEDS, mutated, survives


@pytest.mark.parametrize("first", range(0, 1000, 250))
@pytest.mark.parametrize("kind", SEEDS)
def test_a_damaged_file_is_a_network_or_a_model_error(kind, first):
    assert {survives(mutated(kind, seed)) for seed in range(first, first + 250)} == {True, False}
