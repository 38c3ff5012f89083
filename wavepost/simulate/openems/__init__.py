"""The openEMS engine. docs/method.md explains each step."""
