"""The left ventricle's frame, AHA segments, registration and interpolation."""
