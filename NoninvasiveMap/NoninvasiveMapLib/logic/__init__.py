"""What the NoninvasiveMap panel and commands do, on any MRML scene."""
