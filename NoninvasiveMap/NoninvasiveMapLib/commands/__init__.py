"""The commands `ecgi`, `activation` and `validate`."""

from NoninvasiveMapLib.commands import ecgi

COMMANDS = (*ecgi.COMMANDS,)
DEMO_STEPS = (*ecgi.DEMO_STEPS,)
