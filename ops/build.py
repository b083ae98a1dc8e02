"""Which build this is."""

from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec


def is_compiled() -> bool:
    spec = find_spec("matcher.engine")
    return spec is not None and not (spec.origin or "").endswith(".py")


def describe_build() -> str:
    try:
        number = version("pixl-exchange")
    except PackageNotFoundError:
        number = "(not installed)"
    return f"pixl {number}, {'compiled with mypyc' if is_compiled() else 'plain Python'}"
