"""CARTO 3 (Biosense Webster) text exports."""
