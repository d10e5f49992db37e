"""Fleet sizing: how many trucks, of which types, at which shovels."""

from qnet.studies.fleet.rows import FleetRow
from qnet.studies.fleet.study import FleetStudy, fleet

__all__ = ["FleetRow", "FleetStudy", "fleet"]
