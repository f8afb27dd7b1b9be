"""Independent samplers side by side, one for each part of a candidate."""

from collections.abc import Iterator, Mapping

import numpy as np

from cerun.engine.arrays import Array, Moments, Parameters
from cerun.engine.contracts.abilities import (
    AdaptsCovariance,
    HasMoments,
    HasOwnCoordinates,
    adapts_covariance,
    decoder_of,
    encoder_of,
    working_state_of,
)
from cerun.engine.contracts.sampler import Draw, Sampler
from cerun.engine.contracts.spaces import Product
from cerun.samplers.drawing import PreparedSampler


class ProductSampler(PreparedSampler, HasOwnCoordinates, AdaptsCovariance, HasMoments):
    """A parameter is named `part.name`, or just `name` in the part without a name."""

    spaces = (Product,)

    def __init__(self, space: Product, parts: Mapping[str, Sampler]) -> None:
        self._space, self._parts = space, parts
        self._decoders = {label: decoder_of(part) for label, part in parts.items()}
        self._encoders = {label: encoder_of(part) for label, part in parts.items()}
        self.adapts_covariance = any(map(adapts_covariance, parts.values()))
        self.uses_whole_sample = any(part.uses_whole_sample for part in parts.values())
        self.working_state = tuple(
            _full_name(label, name)
            for label, part in parts.items()
            for name in working_state_of(part)
        )

    def _split(self, params: Parameters) -> Iterator[tuple[str, Sampler, Parameters]]:
        for label, part in self._parts.items():
            names = (name.rpartition(".") for name in params)
            its = {own: params[at + dot + own] for at, dot, own in names if at == label}
            yield label, part, its

    def _columns(self, samples: Array, label: str) -> Array:
        block = samples[:, self._space.columns(label)]
        is_whole = self._space.parts[label].whole
        return block.astype(np.int64) if is_whole else block

    @staticmethod
    def _joined(parts: Mapping[str, Parameters]) -> Parameters:
        return {
            _full_name(label, name): values
            for label, params in parts.items()
            for name, values in params.items()
        }

    def initial(self) -> Parameters:
        return self._joined({label: part.initial() for label, part in self._parts.items()})

    def moments(self, params: Parameters) -> Moments | None:
        parts = ((part, own) for _, part, own in self._split(params))
        return next(
            (part.moments(own) for part, own in parts if isinstance(part, HasMoments)), None
        )

    def centred(self, moments: Moments) -> Parameters:
        label, part = next(pair for pair in self._parts.items() if isinstance(pair[1], HasMoments))
        assert isinstance(part, HasMoments)
        return {**self.initial(), **self._joined({label: part.centred(moments)})}

    def restarted(self, rng: np.random.Generator) -> Parameters:
        return self._joined({label: part.restarted(rng) for label, part in self._parts.items()})

    def drawing(self, params: Parameters) -> Draw:
        draws = [part.drawing(own) for _, part, own in self._split(params)]
        return lambda n, rng: np.hstack([draw(n, rng) for draw in draws], dtype=float)

    def candidates(self, samples: Array) -> Array:
        parts = [decode(self._columns(samples, label)) for label, decode in self._decoders.items()]
        return np.hstack(parts, dtype=float)

    def rows_for(self, candidates: Array) -> Array:
        parts = [
            encode(self._columns(candidates, label)) for label, encode in self._encoders.items()
        ]
        return np.hstack(parts, dtype=float)

    def fit(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        fitted = {}
        for label, part, own in self._split(params):
            rows = slice(None) if part.uses_whole_sample else weights > 0
            fitted[label] = part.fit(own, self._columns(samples[rows], label), weights[rows], rng)
        return self._joined(fitted)

    def smoothed(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(name for part in self._parts.values() for name in part.smoothed())
        )

    def smooth(self, old: Parameters, new: Parameters, alpha: Mapping[str, float]) -> Parameters:
        pairs = zip(self._split(old), self._split(new), strict=True)
        return self._joined(
            {label: part.smooth(own, fit, alpha) for (label, part, own), (*_, fit) in pairs}
        )

    def spread(self, params: Parameters) -> float:
        return max(part.spread(own) for _, part, own in self._split(params))

    def widened(self, params: Parameters) -> Parameters:
        return self._joined({label: part.widened(own) for label, part, own in self._split(params)})

    def mode(self, params: Parameters) -> Array | None:
        modes = [part.mode(own) for _, part, own in self._split(params)]
        known = [mode for mode in modes if mode is not None]
        return np.concatenate(known, dtype=float) if len(known) == len(modes) else None


def _full_name(label: str, name: str) -> str:
    return f"{label}.{name}" if label else name
