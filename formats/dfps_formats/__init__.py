"""Other people's files: tables, OpenStreetMap, CurbLR, CDS, SUMO and GeoJSON."""
