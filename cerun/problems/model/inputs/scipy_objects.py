"""SciPy's distributions as Python objects: frozen ones, and `stats.Normal` and its like."""

from typing import Any

import numpy as np

from cerun.common.wording import shortened


def spelled_out(given: Any) -> dict[str, Any]:
    """A distribution as a config would state it. One that a config cannot state stays an object."""
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    if isinstance(given, type) and is_random_variable(given):
        given = given()
    if is_random_variable(given):
        return _of_random_variable(given)
    if isinstance(given, kinds) and not given.numargs:
        given = given()
    if not hasattr(given, "dist") or not isinstance(given.dist, kinds):
        raise ValueError(
            "expected a distribution's name, or one of SciPy's such as scipy.stats.norm(0, 1), "
            f"found {shortened(repr(given))}."
        )
    family: Any = given.dist
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    parameters = dict(zip(names, given.args, strict=False)) | given.kwds
    if hasattr(family, "xk"):  # rv_discrete(values=...)
        values, chances = family.xk + parameters.get("loc", 0), family.pk / family.pk.sum()
        return _stated("discrete", values=values, probabilities=chances)
    return (
        _stated(f"scipy.{family.name}", **parameters)
        if is_scipys(family)
        else {"distribution": given}
    )


def is_scipys(family: Any) -> bool:
    """Whether SciPy itself has this family under its name."""
    from scipy import stats

    return type(family) is type(vars(stats).get(str(getattr(family, "name", None))))


def is_random_variable(given: Any) -> bool:
    """Whether it is of the kind that SciPy has had since 1.15, such as `stats.Normal()`."""
    return hasattr(given, "iccdf") and hasattr(given, "logpdf")


def _of_random_variable(given: Any) -> dict[str, Any]:
    match type(given).__name__ if type(given).__module__.startswith("scipy.") else None:
        case "Normal" | "StandardNormal" if hasattr(given, "sigma"):
            return _stated("normal", mean=given.mu, std=given.sigma)
        case "Uniform" if hasattr(given, "a"):
            return _stated("uniform", low=given.a, high=given.b)
        case "Binomial" if hasattr(given, "p"):
            return _stated("scipy.binom", n=given.n, p=given.p)
    return {"distribution": given}


def _stated(name: str, **parameters: Any) -> dict[str, Any]:
    return {"distribution": name} | {k: np.asarray(v).tolist() for k, v in parameters.items()}


class AsFrozen:
    """One of SciPy's newer random variables, with the methods of a frozen distribution."""

    def __init__(self, variable: Any) -> None:
        self.isf, self.ppf, self.median = variable.iccdf, variable.icdf, variable.median
        self.sf, self.cdf, self.support = variable.ccdf, variable.cdf, variable.support
        self.logpdf = variable.logpdf
        self.is_discrete = any(k.__name__ == "DiscreteDistribution" for k in type(variable).__mro__)
        if self.is_discrete:
            self.pmf, self.logpmf = variable.pmf, variable.logpmf
