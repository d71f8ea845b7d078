"""The operator's side: a network's folder, its broker, and running its servers."""
