"""Dense work on one front: vector code, block operations, threads and three eliminations."""
