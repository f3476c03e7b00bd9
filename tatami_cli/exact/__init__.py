"""Exact integers: closed forms, and counting by transfer."""
