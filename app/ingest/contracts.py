"""What a file says about the thing that traded."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Contract:
    """Both are empty in a file that names no instrument; a bare symbol has only `terms`."""

    product: str  # gold
    terms: str  # 201706, or 201706-call-4500
    is_option: bool = False
