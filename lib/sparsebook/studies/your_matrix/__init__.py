"""Your matrix: every scaling, matching and ordering, and the call to use."""
