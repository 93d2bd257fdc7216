"""Steps in which arcs differ, by weight or by chance, and so are taken from the sources' side."""
