"""The controller's decisions, as pure functions. Nothing here does I/O or reads a clock.

`decide(envelope, state, message)` returns the next state, the actions for the instruments and
the events to announce. A message is a command, a set of readings, or the outcome of actions.

- `modes`: which command is legal in which mode, and what follows.
- `limits`, `interlock`: what the sample may be given, and the check on every action.
- `pore`: the bounds on pore pressure inside the core.
- `detectors`, `leaks`, `heat`, `channels`: telling a fault.
- `faults`, `protection`, `venting`: answering it.
- `ramp`, `corridor`: the next increments on the way to a goal.
"""
