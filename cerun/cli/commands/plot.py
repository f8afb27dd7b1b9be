"""`cerun plot`."""

from pathlib import Path

from cerun.cli.commands.show import traces_in
from cerun.cli.output import terminal
from cerun.plots import require_matplotlib
from cerun.sweeps.jobs import stored_outcomes
from cerun.sweeps.plan import SweepPlan
from cerun.sweeps.summary import figures_by_setting
from cerun.sweeps.warnings import gathered_warnings
from cerun.traces.storage import is_sweep


def plot_stored(path: Path, out: Path) -> None:
    """Draw a trace, a folder of them or a sweep into the file `out`."""
    require_matplotlib()
    from cerun.plots import canvas, figures, sweep

    canvas.check_destination(out)
    if is_sweep(path):
        plan = SweepPlan.read(path)
        settings = figures_by_setting(plan, stored_outcomes(plan))
        picture = sweep.of_sweep(settings)
        terminal.warn(*gathered_warnings(settings))
    else:
        with terminal.prints_diverted():
            picture = figures.of_traces(traces_in(path))
    terminal.warn(*filter(None, [canvas.save(picture, out)]))
    terminal.say(f"Wrote {out}")
