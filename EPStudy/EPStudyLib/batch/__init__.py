"""One analysis over many studies."""
