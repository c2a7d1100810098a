"""From a run to a result: detection statistics, limits, reconstruction and the report."""
