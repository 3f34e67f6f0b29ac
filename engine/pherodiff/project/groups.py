"""What a group's name says: that it is the control, or that its runs have another role."""

import re

_CONTROL = re.compile(
    r"(?<![a-z])(control|ctrl|ctl|con|wt|wild.?type|(un|non.?)treated|vehicle|healthy|normal|mock|sham|placebo"
    r"|baseline)s?(?![a-z])",
    re.IGNORECASE,
)
_POSITIVE_CONTROL = re.compile(r"(?<![a-z])pos(itive)?[-_. ]*c", re.IGNORECASE)
_ROLES = dict.fromkeys(("blank", "blanks", "blk"), "blank") | {"qc": "qc", "qcs": "qc", "msms": "msms", "ms2": "msms"}
_ASIDES = re.compile(
    r"solvent|extraction|process(ing)?|procedural|method|reagent|system|water|buffer|bge|pool(ed)?|samples?|runs?"
    r"|start|end|pre|post|first|last|[a-z]?"
)
"""Beside a role, these words say nothing of a treatment, as "blank liposomes" does."""
_WORD = re.compile(r"(?i:ms2)|QCs?|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]+")


def is_control(group: str) -> bool:
    """Whether it is named like one."""
    return bool(_CONTROL.search(group)) and not _POSITIVE_CONTROL.search(group)


def role_of_group(group: str) -> str | None:
    """None for a group of samples."""
    is_plain = all(word in _ROLES or _ASIDES.fullmatch(word) for word in _words_of(group))
    return role_in_name(group) if is_plain else None


def role_in_name(name: str) -> str | None:
    """The one that any of its words names."""
    return next((_ROLES[word] for word in _words_of(name) if word in _ROLES), None)


def _words_of(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]
