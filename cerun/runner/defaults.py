"""A config's own keys, over the problem's recommendations, over the general defaults."""

from typing import Any

from pydantic_core import SchemaValidator

from cerun.config.document import Document
from cerun.config.settings import SETTINGS, CountSettings, Event, SearchSettings, Settings
from cerun.config.validation import choose_alternative, validate
from cerun.engine.problem import Problem
from cerun.registry import SAMPLERS
from cerun.runner.plugins import as_section

DEFAULT_RHO = 0.1
DEFAULT_RESCORING = 3000
ADAPTIVE_STOP = {"best_stall": 5, "unreliable": 3}

Keys = dict[str, Any]


def settings_for(
    command: str, problem: Problem, document: Document
) -> SearchSettings | CountSettings:
    given = _given(command, document)
    advised = _advised(command, problem, given, document)
    data: Keys = {"stop": {}} | advised | given | {"problem": {}}
    data["sampler"] = advised["sampler"] | given["sampler"]
    if "elite" not in data:
        data.setdefault("rho", DEFAULT_RHO)
    if isinstance(data["stop"], dict):
        adaptive = ADAPTIVE_STOP if "N_max" in data and command == "solve" else {}
        data["stop"] = advised.get("stop", {}) | adaptive | data["stop"]
    return validate(SETTINGS[command], data, document)


def _given(command: str, document: Document) -> Keys:
    given = choose_alternative(Settings, document.data, document)
    if isinstance(given.get("event"), dict):
        given["event"] = choose_alternative(Event, given["event"], document, "event")
    given["sampler"] = as_section(given.get("sampler"), "sampler", document)
    known = SETTINGS[command].model_fields
    return {key: value for key, value in given.items() if value is not None or key not in known}


def _advised(command: str, problem: Problem, given: Keys, document: Document) -> Keys:
    """The recommendations, less those that the config's own choices have made unfit."""
    advised = dict(problem.recommended(_is_true(given.get("local_search"))))
    # A textbook method gets the space's plainest sampler.
    is_textbook = given.get("method", "auto") != "auto"
    usual = {} if is_textbook else as_section(advised.get("sampler"), "sampler", document)
    chosen = given["sampler"].get("name")
    if chosen not in (None, usual.get("name")):
        usual = {}
        if command == "solve" and isinstance(chosen, str) and chosen in SAMPLERS.built_in:
            own = SAMPLERS.load(chosen).recommended(problem.space)
            advised |= own | {"stop": advised.get("stop", {}) | own.get("stop", {})}
    if "rho" in given or "elite" in given:
        advised = {key: value for key, value in advised.items() if key not in ("rho", "elite")}
    if problem.noisy and command == "solve":
        advised.setdefault("rescoring", DEFAULT_RESCORING)
    return advised | {"sampler": usual}


def _is_true(value: Any) -> bool:
    """As Pydantic will read it, once the recommendations are in."""
    boolean = SchemaValidator({"type": "bool"})
    return boolean.isinstance_python(value) and bool(boolean.validate_python(value))
