"""Tests of a recording against the mistakes that people make when they set a room up."""
