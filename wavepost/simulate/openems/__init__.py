"""The openEMS engine. docs/method.md explains each step."""

from wavepost.simulate.openems.backend import installation_advice
from wavepost.simulate.openems.engine import OpenEMS
from wavepost.simulate.openems.export import csxcad_xml, first_mesh

__all__ = ["OpenEMS", "csxcad_xml", "first_mesh", "installation_advice"]
