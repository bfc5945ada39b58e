"""The commands `ecgi`, `activation` and `validate`."""

from NoninvasiveMapLib.commands import activation, ecgi

COMMANDS = (*ecgi.COMMANDS, *activation.COMMANDS)
DEMO_STEPS = (*ecgi.DEMO_STEPS,)
