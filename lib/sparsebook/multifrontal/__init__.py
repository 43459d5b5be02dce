"""The multifrontal engine: one analysis, one traversal, and three eliminations of a front."""
