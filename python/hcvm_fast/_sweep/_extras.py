"""The former home of ``require_extra``."""

from .._extras import require_extra

__all__ = ["require_extra"]
