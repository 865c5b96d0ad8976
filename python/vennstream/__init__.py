"""Find the records that organisations share, without showing anyone the rest.

Start with `intersect`, which plays every role on this machine, and `Client`, which
is one party of a deployment. `Holder` is the holder of a grant. All the work is done
by the `venn` binary that comes with this package.
"""

from ._binary import binary
from ._client import Client
from ._errors import (
    ConflictError,
    DeniedError,
    IncompleteError,
    InputError,
    UnavailableError,
    VennError,
    VennWarning,
)
from ._grant import Grant
from ._holder import Holder
from ._local import Table, dry_run, intersect, overlaps, rules
from ._overlaps import Figure, Overlaps
from ._result import Result
from ._status import Status
from ._summary import Change, Column, Receipt, Rule, Summary

__all__ = [
    "Change",
    "Client",
    "Column",
    "ConflictError",
    "DeniedError",
    "Figure",
    "Grant",
    "Holder",
    "IncompleteError",
    "InputError",
    "Overlaps",
    "Receipt",
    "Result",
    "Rule",
    "Status",
    "Summary",
    "Table",
    "UnavailableError",
    "VennError",
    "VennWarning",
    "binary",
    "dry_run",
    "intersect",
    "overlaps",
    "rules",
]
