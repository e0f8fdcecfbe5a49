"""What users get back, and the checks of it. Nothing here imports a solver."""
