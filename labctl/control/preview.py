from labctl.sweep.forecast import Preview

__all__ = ["Preview"]
