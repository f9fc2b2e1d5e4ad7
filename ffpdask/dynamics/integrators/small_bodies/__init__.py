"""The method for many small bodies: each follows the large bodies' path with a step of its own."""
