"""What the readers of a case's files have to say, besides the data."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """`warnings` are about what may be wrong, and `remarks` say how a table was read."""

    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
