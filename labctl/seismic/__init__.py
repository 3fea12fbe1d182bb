"""Seismic methods as functions of arrays: time-lapse, converted waves and VSP.

Traces are arrays of shape (traces, samples). Everything is SI, and NaN is a gap.
`labctl.field` reads and writes the files.
"""
