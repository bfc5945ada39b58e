"""The commands `ecgi`, `activation` and `validate`."""

from NoninvasiveMapLib.commands import activation, ecgi, validate

COMMANDS = (*ecgi.COMMANDS, *activation.COMMANDS, *validate.COMMANDS)
DEMO_STEPS = (*ecgi.DEMO_STEPS, *activation.DEMO_STEPS)
