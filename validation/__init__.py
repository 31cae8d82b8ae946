"""Cross-checks of `pysvycat` against R, and the evidence of them.

The names exported here and the `pysvycat` command are the public interface; the modules are private.
"""

from validation._checking._comparison import Quantity
from validation._checking._crosscheck import Crosscheck, crosscheck
from validation._evidence._audit import Audit, audit
from validation._evidence._verify import Verification, verify

__all__ = ["Audit", "Crosscheck", "Quantity", "Verification", "audit", "crosscheck", "verify"]
