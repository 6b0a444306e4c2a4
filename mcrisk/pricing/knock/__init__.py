"""Barriers and touches under local vol or Heston's model, by finite differences."""
