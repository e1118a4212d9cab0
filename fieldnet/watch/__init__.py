"""The live page for a phone on site."""
