"""GeoJSON and the JSON of open-data portals, read and written."""
