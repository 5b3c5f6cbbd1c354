"""Which of a relay's documented methods a user has replaced.

The formulas behind the metrics describe the built-in methods alone. So whatever relies on a formula
asks here first, and then either runs the user's method or says that it does not.
"""

import inspect
from collections.abc import Iterable

# The steps between the users' symbols and the partners' antennas.
SENDING_STEPS = ("precode", "multiple_access", "digitize", "amplify", "radiate", "broadcast")
# The steps that end with a receiver's ``s_hat`` and ``no_eff``.
RECEIVING_STEPS = ("decode", "call", "__call__", "uplink", "downlink")
_DESIGN_STEPS = ("design", "design_wideband", "make_design", "finish")
_PACKAGE = __name__.partition(".")[0]


def own_steps(relay: object, among: Iterable[str] | None = None) -> tuple[str, ...]:
    """The names of the signal steps that a user has replaced, or of those ``among`` them."""
    names = (*SENDING_STEPS, "hop", *RECEIVING_STEPS) if among is None else among
    return tuple(name for name in names if _is_replaced(relay, name) and _has_built_in(relay, name))


def own_design_steps(relay: object) -> tuple[str, ...]:
    """The names of the methods in which a user's code makes or changes a design."""
    return tuple(name for name in _DESIGN_STEPS if _is_replaced(relay, name))


def describe(relay: object, names: Iterable[str]) -> str:
    """The start of a message, such as "MyRelay overrides digitize"."""
    return f"{type(relay).__name__} overrides {' and '.join(names)}"


def check_takes(relay: object, method: str, arguments: Iterable[str]) -> None:
    """Refuse ``arguments`` that a user's override of a design ``method`` could not be given."""
    if not _is_replaced(relay, method):
        return
    parameters = inspect.signature(getattr(relay, method)).parameters
    takes_any = any(x.kind is x.VAR_KEYWORD for x in parameters.values())
    if not takes_any and (missing := [name for name in arguments if name not in parameters]):
        raise ValueError(
            f"{describe(relay, [method])} without the argument {missing[0]}: take **kwargs and "
            "pass them on, or override make_design instead."
        )


def _is_replaced(relay: object, name: str) -> bool:
    owners = _owners(relay, name)
    return name in vars(relay) or (bool(owners) and not _is_ours(owners[0]))


def _has_built_in(relay: object, name: str) -> bool:
    """A new protocol must write ``hop``, which then replaces nothing that a formula describes."""
    methods = (vars(owner)[name] for owner in _owners(relay, name) if _is_ours(owner))
    return any(not getattr(method, "__isabstractmethod__", False) for method in methods)


def _owners(relay: object, name: str) -> list[type]:
    """The relay's classes that define a method, the one in force first."""
    classes = (kind for kind in type(relay).__mro__ if not kind.__module__.startswith("keras."))
    return [kind for kind in classes if name in vars(kind)]


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == _PACKAGE
