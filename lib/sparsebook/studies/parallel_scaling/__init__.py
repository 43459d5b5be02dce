"""Parallel matrix scaling (Amestoy, Duff, Ruiz and Uçar)."""
