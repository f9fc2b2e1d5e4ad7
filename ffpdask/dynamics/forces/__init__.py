"""What accelerates the bodies, one module for each force."""
