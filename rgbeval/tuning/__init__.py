"""The best settings of each algorithm, found on some scenes and scored on others."""
