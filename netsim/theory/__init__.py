"""Expected rates and optimal policies. Nothing here simulates."""
