"""What a sweep is to run. Its folder keeps that in one file."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from cerun import limits
from cerun.errors import InputError
from cerun.formats.text import read_text
from cerun.runner.experiment import Experiment, resolve
from cerun.runner.loading import load_document, stored_document
from cerun.runner.relocation import placeless
from cerun.runner.run import Run
from cerun.traces.folders import SWEEP_FILE, is_sweep
from cerun.traces.storage import replace_atomically, require_writable
from cerun.traces.trace import FORMAT_VERSION, versioned_data

SUMMARY_FILE = "summary.csv"


@dataclass(frozen=True)
class Setting:
    values: dict[str, str]
    command: str
    config: dict[str, Any]
    about: dict[str, Any]
    digests: dict[str, str]

    @property
    def identity(self) -> "Setting":
        """What stays the same when a study is moved."""
        return replace(self, config=placeless(self.config, self.digests))

    @property
    def label(self) -> str:
        return " ".join(f"{key}={value}" for key, value in self.values.items()) or "all"


@dataclass(frozen=True)
class Plan:
    folder: Path
    settings: list[Setting]
    seeds: list[int]
    cautions: Sequence[str] = ()

    @staticmethod
    def of(
        config: str,
        overrides: Sequence[str],
        grid: list[dict[str, str]],
        seeds: list[int],
        folder: Path,
    ) -> "Plan":
        """Every setting is checked here, before any run."""
        settings, cautions = [], []
        for values in grid:
            assignments = [*overrides, *map("=".join, values.items()), "seed=0"]
            checked = resolve(load_document(config).assign(assignments))
            cautions += Run(checked).task.cautions
            settings.append(
                Setting(values, checked.command, checked.config, checked.about, checked.digests)
            )
        return Plan(folder, settings, seeds, list(dict.fromkeys(cautions)))

    @staticmethod
    def read(folder: Path) -> "Plan":
        data = versioned_data(read_text(folder / SWEEP_FILE, limits.TRACE_BYTES), "sweep")
        try:
            return Plan(folder, [Setting(**setting) for setting in data["settings"]], data["seeds"])
        except (KeyError, TypeError):
            raise InputError(f"{folder / SWEEP_FILE} is damaged.") from None

    @property
    def run_count(self) -> int:
        return len(self.settings) * len(self.seeds)

    def experiment(self, index: int) -> Experiment:
        setting = self.settings[index]
        document = stored_document(setting.config, setting.digests, self.folder / SWEEP_FILE)
        experiment = resolve(document, setting.command)
        experiment.require_unchanged_files()
        return experiment

    def _is_folder_taken(self) -> bool:
        """The same sweep may come again, also with more seeds."""
        if is_sweep(self.folder):
            earlier = Plan.read(self.folder)
            ours, theirs = ([s.identity for s in plan.settings] for plan in (self, earlier))
            return ours != theirs or not set(earlier.seeds) <= set(self.seeds)
        own = [self.folder / SUMMARY_FILE, *(path for *_, path in self.runs())]
        return any(path.exists() for path in own)

    def claim_folder(self) -> None:
        if self._is_folder_taken():
            raise InputError(
                f"{self.folder} holds a different sweep: of other settings, of files that have "
                "since changed, or with seeds that this one lacks. "
                "It was left alone. Choose another folder with --out."
            )
        require_writable(self.folder / SWEEP_FILE, [], "sweep", "--out")
        data = {"settings": [asdict(setting) for setting in self.settings], "seeds": self.seeds}
        replace_atomically(
            self.folder / SWEEP_FILE, json.dumps({"format_version": FORMAT_VERSION} | data)
        )

    def runs(self) -> Iterator[tuple[int, int, Path]]:
        """Each run's setting, by its position, its seed and its trace."""
        for index, setting in enumerate(self.settings):
            words = re.sub(r"[^A-Za-z0-9.=]+", "_", setting.label).replace("..", "_")[:60]
            for seed in self.seeds:
                yield index, seed, self.folder / f"{index + 1:03}-{words}-seed{seed}.json"
