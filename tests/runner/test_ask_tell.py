import pytest

import cerun
from tests.helpers import model, without_timings


@pytest.mark.parametrize("noisy", [False, True])
def test_ask_and_tell_gives_what_solve_gives(noisy):
    def cost(x):
        return float(((x - 1) ** 2).sum())

    config = model(constraints=["x[0] <= 0"], noisy=noisy) | {"restarts": 1, "N": 20}
    config["stop"] = {"max_iterations": 10}
    optimizer = cerun.Optimizer(config)
    assert len(optimizer.ask()) == 20 and optimizer.result().stop_reason == "running"
    with pytest.raises(cerun.InputError, match="20 candidates"):
        optimizer.tell([1, 2])
    while not optimizer.done:
        optimizer.tell([cost(**candidate) for candidate in optimizer.ask()])
    solved = cerun.solve(config, problem={"function": cost})
    assert without_timings(optimizer.result().to_dict()) == without_timings(solved.to_dict())
