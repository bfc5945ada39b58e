"""The commands `pace` and `beats`."""

COMMANDS = ()
