"""The panels in desktop Slicer, and the parts that all of them share. See docs/panels.md."""
