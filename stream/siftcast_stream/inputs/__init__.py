"""Files and records in, readings out."""
