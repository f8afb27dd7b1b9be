"""Flow shops in Taillard's layout: jobs, machines and perhaps more on a line, then the times."""

from cerun.common import limits
from cerun.engine.arrays import Array
from cerun.formats.numbers import Numbers, is_number
from cerun.formats.text import TextFile


def read_taillard(file: TextFile) -> list[Array]:
    """Each instance's times, with a row a job. A stated bound is passed over."""
    lines = [(number, line) for number, line in file.lines() if is_number(line.split()[0])]
    instances = []
    while lines:
        header = Numbers(file, lines[:1])
        jobs, machines = (
            header.count_at(at, what, limits.MATRIX_ROWS)
            for at, what in enumerate(("jobs", "machines"))
        )
        taken = found = 0
        while found < jobs * machines and (taken := taken + 1) < len(lines):
            found += len(lines[taken][1].split())
        times = Numbers(file, lines[: taken + 1])
        if found != jobs * machines:
            raise times.wrong_count(
                jobs * machines, f"{jobs} jobs on {machines} machines", len(header)
            )
        instances.append(times.values[len(header) :].reshape(machines, jobs).T.copy())
        lines = lines[taken + 1 :]
    if not instances:
        raise file.error(1, "expected the numbers of jobs and of machines, then their times.")
    return instances
