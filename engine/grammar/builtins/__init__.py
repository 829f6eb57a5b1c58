"""The rules that any grammar may refer to without defining them."""

from .rules import builtin_rule

__all__ = ["builtin_rule"]
