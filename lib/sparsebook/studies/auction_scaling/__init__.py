"""Scaling symmetric matrices with an auction (Hogg and Scott)."""
