"""Filtering along one axis with weights that differ from row to row, as on an uneven grid."""
