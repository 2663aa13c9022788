"""The starts by name. The command needs them before it loads the FFT library."""

STARTS = ("auto", "linear", "measured", "flat", "random")
