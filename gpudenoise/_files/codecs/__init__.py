"""The formats of photographs and renders that have more than 8 bits."""
