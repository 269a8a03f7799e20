"""SunSpec: finding the models of a device, and our points in them."""
