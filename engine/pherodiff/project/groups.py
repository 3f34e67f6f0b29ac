"""What a group's name says: that it is the control, or that its runs have another role."""

import re

_CONTROL = re.compile(
    r"(?<![a-z])(control|ctrl|ctl|con|wt|wild.?type|untreated|vehicle|healthy|normal|mock|sham|placebo|baseline)"
    r"s?(?![a-z])",
    re.IGNORECASE,
)
_ROLES = {"blank": "blank", "blanks": "blank", "qc": "qc", "qcs": "qc", "msms": "msms", "ms2": "msms"}


def is_control(group: str) -> bool:
    """Whether it is named like one."""
    return bool(_CONTROL.search(group))


def role_of_group(group: str) -> str | None:
    """None for a group of samples."""
    return _ROLES.get(group.lower())
