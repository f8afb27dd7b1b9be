"""The very experiment that a trace came from, to go on with or to draw."""

from collections.abc import Sequence

from cerun.runner.experiment import Experiment, resolve
from cerun.runner.loading import stored_document
from cerun.traces.trace import Trace
from cerun.wording import listing

# The keys that say only how far a run goes. Any other would make it another run.
EXTENDING_KEYS = ("stop", "restarts", "injections", "rescoring", "N1")


def experiment_of(trace: Trace, overrides: Sequence[str] = ()) -> Experiment:
    document = stored_document(trace.config, trace.digests, trace.path).assign(overrides)
    for key in document.overrides:
        if key[0] not in EXTENDING_KEYS:
            allowed = listing(EXTENDING_KEYS)
            raise document.error(key, f"a resumed run may change only {allowed}. Start a new one.")
    experiment = resolve(document, trace.command)
    experiment.require_unchanged_files()
    return experiment
