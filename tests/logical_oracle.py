"""What the observables of a logical circuit must be, worked out on bare qubits."""

import itertools


def deterministic_parities(circuit):
    """From Stim's samples: each result that earlier random ones determine, and the constant."""
    samples = circuit.compile_sampler(seed=1).sample(200)
    random, parities = [], []
    for result in range(circuit.num_measurements):
        subsets = (s for n in range(len(random) + 1) for s in itertools.combinations(random, n))
        values = (samples[:, [*subset, result]].sum(axis=1) % 2 for subset in subsets)
        constant = next((int(value[0]) for value in values if (value == value[0]).all()), None)
        random += [result] * (constant is None)
        parities += [constant] * (constant is not None)
    return parities
