"""Files that hold several instances, of which the option `pick` chooses one."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from cerun.common.wording import counted, listing, suggestion
from cerun.errors import OptionError
from cerun.problems.shared.instance_options import InstanceOptions

Instance = TypeVar("Instance")


class BundleOptions(InstanceOptions):
    """A base for options with `instance` and `pick`, which may be written `file#pick`."""

    part_key = "pick"


def picked(
    instances: Sequence[Instance], titled: Mapping[str, Instance], pick: str | None
) -> Instance:
    """By position from 1, or by a title in upper case."""
    if pick is None and len(instances) == 1:
        return instances[0]
    holds = f"The file holds {counted(len(instances), 'problem')}"
    if pick is None:
        names = f", or by name: {listing(titled, 'or', most=4)}" if titled else ""
        raise OptionError("pick", f"missing. {holds}: pick one by its position from 1{names}.")
    name = pick.upper().removesuffix(".DAT")
    if name in titled:
        return titled[name]
    if pick.isdecimal() and 1 <= int(pick) <= len(instances):
        return instances[int(pick) - 1]
    hint = f" {suggestion(name, titled)}" if titled and not pick.isdecimal() else ""
    raise OptionError("pick", f"there is no problem '{pick}'. {holds}, counted from 1.{hint}")
