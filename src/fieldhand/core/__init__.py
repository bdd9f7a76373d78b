"""Values that every layer shares: poses, grids, scans, settings and errors."""
