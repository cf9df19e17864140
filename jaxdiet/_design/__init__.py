"""Survey designs: weights, replicate weights, and the standard errors and intervals that they give."""

from jaxdiet._design.build import Design, build_design
from jaxdiet._design.settings import KINDS, DesignSettings
from jaxdiet._design.variance import Variance

__all__ = ["KINDS", "Design", "DesignSettings", "Variance", "build_design"]
