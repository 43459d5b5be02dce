"""Malas, "Parallel Image Restoration": surrogate constraint methods for motion blur."""
