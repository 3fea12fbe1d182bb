from labctl.sweep.programme import Flush, Item, Measure, Programme, Wait, expand

__all__ = ["Flush", "Item", "Measure", "Programme", "Wait", "expand"]
