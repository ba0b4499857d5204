import json

import pytest

from benchmarks import gate

BASELINE = json.loads((gate.HERE / "baselines" / "aarch64.json").read_text())["instructions"]


@pytest.mark.parametrize(("factor", "fails"), [(0.5, False), (1.02, False), (1.25, True)])
def test_any_one_kernel_can_fail_the_gate(factor, fails):
    for name, count in BASELINE.items():
        problems = gate.regressions(BASELINE | {name: factor * count}, BASELINE)
        assert [problem.startswith(name) for problem in problems] == [True] * fails


def test_a_lost_vector_path_fails_the_gate():
    assert gate.regressions({name: count for name, count in BASELINE.items() if "neon" not in name}, BASELINE)
    assert gate.weak_vectors(
        BASELINE | {"jio-rls neon single M=16": 0.6 * BASELINE["jio-rls generic single M=16"]}
    )
