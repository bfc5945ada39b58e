"""A patient's heart as a model: its mesh, its activation and its ECG."""
