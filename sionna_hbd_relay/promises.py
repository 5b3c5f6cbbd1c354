"""What a stage or a hardware block may promise about itself, and when that promise holds.

A part promises through an attribute: ``bussgang`` is the formula of a block, ``keeps_limits`` says
that a stage sets no amplitudes or that a block raises no power, ``comes_on_top`` that a block adds
only distortion, and ``acts_by_branch`` that no branch affects another. Each describes one piece of
code, so a subclass that replaces that code does not inherit the promise.
"""

_CODE = ("call", "__call__")


def promises(part: object, name: str) -> bool:
    """Whether a part has the attribute ``name``, written for the code that calling it runs."""
    if not getattr(part, name, False):
        return False
    own = getattr(part, "__dict__", {})
    author = next((kind for kind in type(part).__mro__ if name in vars(kind)), None)
    if name in own or author is None:
        return True
    # A base class without any code of its own has written the promise for its subclasses.
    described = [method for method in _CODE if _has_code(author, method)]
    return not described or all(
        method not in own and getattr(type(part), method, None) is getattr(author, method, None)
        for method in _CODE
    )


def _has_code(kind: type, method: str) -> bool:
    return any(method in vars(x) and not x.__module__.startswith("keras.") for x in kind.__mro__)
