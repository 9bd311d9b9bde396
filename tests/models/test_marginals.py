import numpy as np

from ssvm.models.marginals import point_masses, with_room


def test_marginals_follow_a_dense_table_through_random_updates():
    rng = np.random.default_rng(0)
    marginals = point_masses(np.arange(4))
    table = np.eye(4, 40)
    for _ in range(2000):
        factor = int(rng.integers(4))
        state = int(rng.integers(40))
        amount = -table[factor, state] if rng.random() < 0.3 else rng.random()
        scale = rng.choice([1.0, 0.5, 0.0], p=[0.8, 0.19, 0.01])
        marginals = with_room(marginals, 1)
        marginals.add(factor, state, amount)
        marginals.scale(factor, scale)
        table[factor, state] += amount
        table[factor] *= scale
        assert marginals.mass(factor, state) == table[factor, state]
        assert len(marginals.entries) - marginals.free[1] == np.count_nonzero(table)
    assert [[marginals.mass(f, s) for s in range(40)] for f in range(4)] == table.tolist()
