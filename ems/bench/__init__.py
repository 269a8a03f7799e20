"""The test bench behind `ems simulate`: its inputs, and its life on a terminal."""
