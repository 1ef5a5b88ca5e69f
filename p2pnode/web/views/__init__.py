"""Defines and builds the responses of the peer's control API, with one module for each subject.

Amounts are in bytes, and proportions are fractions of 1.
"""
