"""Arrays turned into GeoTIFFs, vector layers and pictures, which appear whole or not at all."""
