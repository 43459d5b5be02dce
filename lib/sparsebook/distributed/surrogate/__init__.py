"""The distributed surrogate constraint methods of Malas, "Parallel Image Restoration"."""
