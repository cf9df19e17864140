"""Drafting an analysis file from a table of recalls."""

from jaxdiet._starter.compose import draft_analysis

__all__ = ["draft_analysis"]
