"""The files of GIS programs: shapefile, GeoPackage, KML and FlatGeobuf, read through GDAL."""
