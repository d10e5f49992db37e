"""Fleet sizing: how many trucks, of which types, at which shovels."""

from qnet.studies.fleet.rows import FleetRow
from qnet.studies.fleet.sizing import fleet
from qnet.studies.fleet.study import FleetStudy

__all__ = ["FleetRow", "FleetStudy", "fleet"]
