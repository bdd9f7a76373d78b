"""Wire protocols, as bytes in and values out."""
