"""The figures that the papers print, in dB, by image and sigma."""

Table = dict[tuple[str, int], float]


def _table(sigmas: tuple[int, ...], **rows: tuple[float, ...]) -> Table:
    return {(name, s): dB for name, row in rows.items() for s, dB in zip(sigmas, row, strict=True)}


# Luo, Pan and Nguyen. They leave out a border.
GNLM_BORDER = 20
NLM = _table(
    (10, 20, 30),
    cameraman=(33.65, 29.83, 27.82),
    house=(34.67, 31.88, 29.79),
    peppers=(33.61, 30.46, 28.13),
    monarch=(33.17, 29.25, 26.98),
)
GNLM = _table(
    (10, 20, 30),
    cameraman=(34.11, 30.58, 28.57),
    house=(35.50, 32.80, 31.00),
    peppers=(34.39, 31.14, 28.85),
    monarch=(33.93, 30.06, 27.76),
)
