"""Karypis and Kumar's distributed multifrontal Cholesky; see docs/distributed-cholesky.md.

``plan`` maps the tree, ``part`` cuts the plan up, and ``schedule`` lists every step. ``spmd``
performs those steps on MPI ranks, ``client`` drives it through engines, and ``replay`` prices the
same steps on any machine.
"""
