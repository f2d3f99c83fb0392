"""Naive twins and builders that several test modules use."""
