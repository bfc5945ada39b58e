"""The commands `ecgi`, `activation` and `validate`."""

COMMANDS = ()
