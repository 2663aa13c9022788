"""Every choice that is made from the data. Nothing outside this folder asks what is "auto"."""
