"""How many respondents stand behind a design, an analysis and each of its figures."""

from validation._evidence.respondents._basis import Basis, basis_of
from validation._evidence.respondents._designs import design_record

__all__ = ["Basis", "basis_of", "design_record"]
