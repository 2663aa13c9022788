"""The constants of every heuristic, each with its reason.

`benchmarks/ablation.py` switches heuristics off through this table, and measures what they earn.
"""

# The detector: corrections.py
NOISE_ORDER = 4  # of the difference along each axis, which passes only the spectrum's corners
NOISE_ROWS = 256  # enough for the noise to 1 %
LEAST_NOISE = 1e-4  # of the mean intensity: single precision supports no more
BLIND_NOISE = 1e-2  # of the mean intensity, where there are too few pixels to tell
COUNTS_VARIANCE = (0.6, 1.5)  # over the mean, for whole numbers to pass as photon counts
LEAST_FLAT = 1e-3  # of the flat's median; a darker pixel is dead
LEAST_FULL_SCALE = 255  # no converter has fewer than 8 bits
PILE_UP = 2  # times as many pixels at full scale as just under it mean clipping
OUTLIER_SCATTERS = 8  # a hot pixel stands out of its neighbours by so many times their scatter,
OUTLIER_RANGES = 1.5  # by so many times their range, since diffraction spreads every feature,
OUTLIER_COUNTS = 12.0  # and by so many counts, which chance does not give at low counts
LIT_MEDIAN = 0.4  # of the mean: a typical tile and a broad rim are this bright in a bright field
LIT_EDGE = 0.12  # the same for the outermost pixels, which may be the object's own dark frame

# The grid: padding.py. A border as wide as the light's reach keeps it from wrapping around.
CHEAP_BORDER = 0.9  # windows, both sides together; a wider one more than doubles the grid,
SAFE_BAND = 0.7  # so then only this part of the band is kept from wrapping
WIDEST_BORDER = 2.0  # windows
LEAST_BORDER = 16  # pixels, so that opposite edges do not meet in the priors
STEEPEST_LIGHT = 1.0  # tangent: steeper light is too faint to pad for

# The object's spectrum: spectrum_fit.py
SPECTRUM_SAMPLES = 4000  # frequencies; more do not move the fit
SPECTRUM_GUESS = (10, 3, 0.02, 1.8, 0.6, 0.1)  # phase, amplitude, corner, order, floor, drift
USUAL_SPECTRUM = (1, 1, 0.02, 1.5)  # the first four, where there is no linear model to fit
ORDER_RANGE = (0.5, 4.0)  # from nearly white to smoother than any sampled object
FLOOR_RANGE = (0.01, 1.2)  # the noise estimate may be far too high, but not too low
MOST_DRIFT = 1e6  # in effect no limit
MOST_UNEVENNESS = 0.02  # rms of the light; more would hide a strong object's low frequencies
DRIFTING = 10  # times the noise: such a drift may be a strong object instead, so both are tried
STRONG_CONTRAST = 0.15  # rms; from one plane, only such fringes show that an object is strong
REFIT_MISFIT = 1.3  # times the noise: with less, the linear start has missed nothing
REFIT_AMPLITUDE = 0.3  # darker parts have no phase to linearise about

# The kind of object: material.py
X_RAYS = (5e-12, 1e-9)  # metres; shorter waves are electrons', which matter delays as it does light
PHASE_OBJECT = (0.3, 0.05)  # amplitude over phase power, from one plane and from several
ONE_SIDED_SKEW = 0.5  # of the start's phase, in a field that is mostly empty
ONE_SIDED_KURTOSIS = 4  # the same for X-rays, whose sign is known
LEAST_TILT = 0.004  # from the middle to an edge; less is as likely the object's own fringes

# The trial runs: typical_part.py, trial.py and weights.py
TRIAL_SIDE = 640  # pixels; held-out pixels of such a square give the misfit to under 1 %
HELD_OUT = 0.1  # of the pixels
HELD_OUT_SIDE = 4  # squares, so that noise which neighbours share cannot pass for a prediction,
HELD_OUT_SPREAD = 16  # if light spreads over so many pixels; else a square would hide its object
TRIAL_ITERATIONS = (12, 6, 8)  # at first; after a small change; on each rung
# Pairs of total variation and smoothness, in natural units, from flat regions to smooth texture.
BOTH_LADDER = ((3.4, 0.0), (1.8, 0.0), (1.0, 0.0), (0.6, 0.05), (0.25, 0.5), (0.1, 1.0))
VARIATION_LADDER = (3.4, 1.8, 1.0, 0.6, 0.3, 0.15)
SMOOTHNESS_LADDER = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03)
FIRST_RUNG = 3
RIVAL_MISFIT = 0.95  # a bolder start must predict so much better
NOISE_ROUNDS = 3  # of correcting the noise level by the misfit
NOISE_SETTLED = (0.7, 1.4)  # a smaller correction changes no weight much
NOISE_FEEDBACK = 1.2  # heavier priors raise the misfit too, and that must not feed on itself
DARK_FIELD_EXCESS = 4.0  # with no linear start, most of a larger misfit is yet to be fitted
HEAVIEST_PHASE_RUNG = 2  # heavier ones shrink a phase's low frequencies, unseen by held-out pixels

# The step: steps.py. With a pull p, a plane's prox goes p / (1 + p) of the way to its data.
PULL_RANGE = (0.5, 16.0)  # long steps converge faster,
PULL_NOISE = 0.62  # until pull times noise turns the wave's phase over,
PULL_NOISE_AT_JUMPS = 0.42  # sooner with counts or a fixed amplitude, whose proxes jump at zero
RELAXATION_RANGE = (1.15, 1.5)  # at no and at full pull; more makes noisy pixels swing for good
PLAIN_PULL = (0.05, 0.1, 2.0)  # without weights: this over the noise, within these limits
FAR_PULL = 30  # on the faint pixels of a far field, or the run stays in its first minimum
MOROZOV_PULL = 4.0  # the paper's step is halved from here,
MOROZOV_ITERATIONS = 3  # until so many iterates stay above the noise
RAAR_BETA = 0.9  # it leaves shallow minima, yet settles when the terms disagree

# Stopping: stop_rules.py
STOP_SPAN = 10  # iterations between two looks at the field
MOST_WITH_PRIORS, CHANGE_WITH_PRIORS = 100, 0.01  # from a linear start little is left to do
MOST_ITERATIONS, LEAST_CHANGE = 1000, 1e-3  # from any other start, progress is slow
LEAST_GAIN = 0.02  # in the misfit, without priors
BEST_MISFIT_MARGIN = 0.55  # follows the best iterates with 2 to 8 planes and noise from 0.03 to 1

# Shifts and distances: registration.py, geometry_fit.py and sharpness.py
REGISTRATION_SIDE = 768  # pixels; a larger window costs more and adds little
DISTANCE_DOUBT = 0.1  # of a distance, to either side
CLEAR_MATCH, CERTAIN_MATCH = 6.0, 10.0  # a correlation's peak over its scatter
UNSHIFTED_MATCH = 0.7  # of the peak: straight lines match as well without the shift
FIT_ROUNDS, FIT_STRETCH = 5, 1.5  # the object absorbs a part of each error, so steps are stretched
FOCUS_WINDOW, FOCUS_SIDE = 1024, 384  # pixels that are read, and that are scored
FOCUS_BAND = 0.98  # of the gradient's power, which often lies far under Nyquist
FOCUS_POINTS, FOCUS_TREND = 40, 0.15  # per unit of log distance; the width of the background
CLEAR_FOCUS = (4.0, 0.004)  # a peak's prominence: over the curve's scatter, and at least
SHARPER = 1.005  # a focus replaces the given distance only if it is so much sharper

# Doubts: doubts.py. Parts of the holograms' contrast that the model leaves, beyond their noise.
SUSPECT, UNEXPLAINED = 0.15, 0.4  # enough to look for a cause; enough to warn without one
NOISE_DOUBT = 4  # how many times the estimated variance the noise may really have
NOTABLE_SHIFT, NOTABLE_DEFOCUS = 1.0, 0.8  # pixels; radians at 0.2 cycles a pixel
