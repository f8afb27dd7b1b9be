"""Resolves a config: every key checked, every default filled in, every plugin built."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from cerun.config.document import Document
from cerun.config.settings import SETTINGS, CountSettings, SearchSettings
from cerun.engine.problem import Problem
from cerun.engine.sampler import Sampler
from cerun.engine.spaces import Space
from cerun.errors import InputError
from cerun.formats.text import shown
from cerun.registry import PROBLEMS, SAMPLERS
from cerun.runner.defaults import settings_for
from cerun.runner.plugins import Choice, as_section, build_sampler, choose, fits, fitting_samplers
from cerun.traces.storage import sha256
from cerun.wording import listing, nearest


@dataclass(frozen=True)
class Experiment:
    command: str
    document: Document
    problem: Problem
    sampler: Sampler
    settings: SearchSettings | CountSettings
    seed: int
    # The resolved config, which runs again to the same result.
    config: dict[str, Any]
    files: dict[str, Path]
    # The problem's options that were given as Python objects, which a config only names.
    callables: dict[str, Any]

    @property
    def about(self) -> dict[str, Any]:
        problem = self.problem
        labels = {"value_label": problem.value_label, "solution_label": problem.solution_label}
        return {"description": problem.describe(), "goal": problem.goal} | labels

    def with_seed(self, seed: int) -> "Experiment":
        return replace(self, seed=seed, config=self.config | {"seed": seed})

    @property
    def name(self) -> str:
        path = self.document.path
        plugin: str = self.config["problem"]["name"]
        return path.name.partition(".")[0] if path else plugin.rpartition(":")[2]

    @cached_property
    def digests(self) -> dict[str, str]:
        return {key: sha256(path) for key, path in self.files.items()}

    def changed_files(self) -> list[Path]:
        """Those that a stored config read with another content, and that no override replaced."""
        return [
            self.files[key]
            for key, digest in self.document.digests.items()
            if self.digests.get(key, digest) != digest
            and not self.document.override_of(tuple(key.split(".")))
        ]

    def require_unchanged_files(self) -> None:
        if changed := self.changed_files():
            message = "has changed since this began, so it cannot go on."
            raise InputError(f"{shown(changed[0])} {message}")


def resolve(document: Document, command: str | None = None) -> Experiment:
    """Without a command, the one that the config is written for is taken."""
    problem_choice = choose(PROBLEMS, _problem_section(document), document)
    problem = problem_choice.build(document)
    _check_contract(problem, document)
    command = _checked_command(command, problem, problem_choice.name, document)
    with document.blaming("problem"):
        problem = problem.for_command(command)
    settings = settings_for(command, problem, document)
    sampler_choice = _sampler(settings.sampler, problem.space, command, document)
    seed = int.from_bytes(os.urandom(4)) if settings.seed is None else settings.seed
    config = settings.model_dump(mode="json", exclude={"problem", "sampler"}, exclude_none=True)
    config |= {"stop": settings.stop.model_dump(), "seed": seed}
    return Experiment(
        command=command,
        document=document,
        problem=problem,
        sampler=build_sampler(sampler_choice, problem.space, document),
        settings=settings,
        seed=seed,
        callables={key: value for key, value in problem_choice.options if callable(value)},
        config={
            "problem": problem_choice.resolved(),
            "sampler": sampler_choice.resolved(),
            **config,
        },
        files=problem_choice.files()
        | sampler_choice.files()
        | {f"problem.{key}": path for key, path in problem.files().items()},
    )


def _problem_section(document: Document) -> dict[str, Any]:
    if "problem" not in document.data:
        if slip := nearest("problem", document.data):
            raise document.error((slip,), "unknown key. Did you mean 'problem'?")
        raise document.error(("problem",), "missing. `cerun list` shows the problems.")
    return as_section(document.data["problem"], "problem", document)


def _check_contract(problem: Problem, document: Document) -> None:
    if not isinstance(getattr(problem, "space", None), Space) or problem.space.size < 1:
        raise document.error(("problem",), "it must set self.space to a space of size 1 or more.")
    if problem.goal not in ("minimize", "maximize"):
        raise document.error(("problem",), "its goal must be 'minimize' or 'maximize'.")


def _checked_command(command: str | None, problem: Problem, name: str, document: Document) -> str:
    if command is None:
        written = document.data.keys()
        suited = (c for c in problem.commands if written <= SETTINGS[c].model_fields.keys())
        return next(suited, problem.commands[0])
    if command not in problem.commands:
        others = listing((f"`cerun {other}`" for other in problem.commands), "or")
        message = f"`cerun {command}` does not apply to this {name} problem. Use {others}."
        raise document.error(("problem", "name"), message)
    return command


def _sampler(
    section: dict[str, Any], space: Space, command: str, document: Document
) -> Choice[Sampler]:
    if "name" not in section:
        section = {"name": next(fitting_samplers(space, command), None), **section}
    choice = choose(SAMPLERS, section, document)
    if not fits(choice.plugin, space, command):
        others = listing(fitting_samplers(space, command), "or") or "a sampler of your own"
        weigh = "" if command == "solve" else " and weigh"
        message = f"'{choice.name}' cannot draw{weigh} this problem's {space.noun}. Use {others}."
        raise document.error(("sampler",), message)
    return choice
