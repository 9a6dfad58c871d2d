"""Least-squares receivers and conventional detectors."""

from blocks.receivers.amplitude_detectors import CostasDetector, EnvelopeDetector, ProductDetector
from blocks.receivers.angle_detectors import FmDiscriminator, PhaseDetector, PllDetector

__all__ = [
    "CostasDetector",
    "EnvelopeDetector",
    "FmDiscriminator",
    "PhaseDetector",
    "PllDetector",
    "ProductDetector",
]
