"""How the default model's mixer network is made. Nothing here ships in the package."""
