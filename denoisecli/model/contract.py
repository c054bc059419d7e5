"""What the networks take and give. Training imports this, so that both sides mean the same.

All tensors are float32, with an axis for the batch in front. Pictures are in the units of a `Normalisation`.

| Network | Takes | Gives |
|---|---|---|
| `encoder` | `picture`, 3 × h × w; `black` and `white`, 3 × 1 × 1 | a vector for each cell |
| `attention` | `cells` and `context`, each a list of such vectors | `ESTIMATOR_OUTPUTS` for each of `cells` |
| `denoiser-<effort>` | as the encoder; `sigma` and `spectrum`, for each cell | the noise, 3 × h × w |
"""

FORMAT = 2  # of a folder of weights
EFFORTS = "low", "normal", "high"
ENCODER, ATTENTION = "encoder", "attention"
DENOISERS = {effort: f"denoiser-{effort}" for effort in EFFORTS}
CHECKSUMS = "SHA256SUMS"

CELL = 16  # Noise is described for squares of this many pixels a side.
PATCH = 3 * CELL  # A large picture is estimated from squares of this side, taken from all over it.
FAR = 1e9  # This stands for a black or a white that the picture never comes near.

# The estimator gives log(σ + SIGMA_FLOOR), so that it can say that there is no noise at all.
SIGMA_FLOOR = 0.03
ESTIMATOR_OUTPUTS = 16
LOG_SIGMA, SPECTRUM, CAMERA = 0, slice(1, 15), 15

# The noise spectrum holds log(σ in a band / σ). Its first six bands are Haar details of brightness: three
# directions at one pixel, then sizes of two, four and eight. Four sizes of colour follow, then R, G and B.
SPECTRUM_SIZE = 14
DIAGONAL, HORIZONTAL, VERTICAL, MIDDLE, COARSE, COARSEST = range(6)
COLOUR, CHANNELS = slice(6, 10), slice(10, 13)
LINEAR = 13  # The last value is the probability that the data are linear light: proportional to photons.
FAINTEST_BAND = 0.04  # No band is given as a smaller share of σ.
