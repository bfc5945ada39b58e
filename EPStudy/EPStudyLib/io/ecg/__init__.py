"""ECG and body-surface recordings."""
