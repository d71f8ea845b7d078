"""OpenStreetMap: streets, curb parking in both tagging schemes, bays, shops and amenities."""
