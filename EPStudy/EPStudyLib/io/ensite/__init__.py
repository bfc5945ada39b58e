"""EnSite NavX, Velocity, Precision and X."""
