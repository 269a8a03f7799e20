"""What `ems simulate` needs beside the simulator: its inputs, and its life on a terminal."""
