"""Close-kin mark-recapture (Bravington, Skaug and Anderson 2016)."""

from bayesmas.observations.kin.series import CloseKin

__all__ = ["CloseKin"]
