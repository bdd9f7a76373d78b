"""What is left to visit: reachable floor, zones, tours, lanes and frontiers."""
