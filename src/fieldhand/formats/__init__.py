"""Files: maps, logs, trajectories and YAML."""
