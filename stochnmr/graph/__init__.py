"""All that a node's author needs: the base classes, graph files, and how a graph is checked."""
