"""The rulebook as a pure state machine, and one thin process around it."""
