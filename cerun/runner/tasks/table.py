"""From a command's name to its task. Nothing else tells the commands apart."""

from importlib import import_module

from cerun.runner.tasks.task import Task

# By name, so that a run imports only its own part of the engine.
TASKS = {
    "solve": "solve:SolveTask",
    "estimate": "estimate:EstimateTask",
    "count": "count:CountTask",
}


def task_for(command: str) -> type[Task]:
    """The class of the command's task."""
    module, _, name = TASKS[command].partition(":")
    task: type[Task] = getattr(import_module(f"cerun.runner.tasks.{module}"), name)
    return task
