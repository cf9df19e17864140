"""Turning the files that CDC and USDA publish into one row per recall. Nothing is downloaded."""

from jaxdiet._nhanes.assemble import Nhanes, read_nhanes

__all__ = ["Nhanes", "read_nhanes"]
