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

# Berkovich, Malah and Barzohar.
ADAPTIVE = {
    ("lena", 20): 30.51,
    ("baboon", 20): 25.64,
    ("barbara", 30): 27.18,
    ("pirate", 15): 31.12,
}
ADAPTIVE_UNCORRELATED = dict(zip(ADAPTIVE, (30.48, 25.62, 27.16, 31.08), strict=True))

# Kamalakshi and Shanmukhaswamy: their method, and their BM3D.
EDGE = _table(
    (25, 50),
    barbara=(32.16, 28.80),
    peppers=(33.08, 28.8),
    house=(33.1, 29.4),
    cameraman=(33.1, 29.4),
    lena=(33.01, 27.8),
)
EDGE_BM3D = _table(
    (25, 50),
    barbara=(30.72, 27.17),
    peppers=(30.16, 26.41),
    house=(32.86, 29.69),
    cameraman=(32.86, 29.69),
    lena=(29.62, 26.81),
)

# Chen and Krzyzak: likewise.
FEATURES = _table(
    (160, 200, 240),
    lena=(23.47, 22.37, 21.41),
    boat=(21.93, 21.06, 20.30),
    barbara=(21.20, 20.44, 19.77),
    cameraman=(20.69, 19.89, 19.22),
    peppers=(20.72, 19.87, 19.19),
)
FEATURES_BM3D = _table(
    (160, 200, 240),
    lena=(21.95, 19.98, 18.45),
    boat=(20.92, 19.46, 18.22),
    barbara=(20.14, 18.78, 17.63),
    cameraman=(20.04, 18.99, 17.89),
    peppers=(19.99, 18.70, 17.35),
)

# Behzad, Masood, Ballal, Shadaydeh and Al-Naffouri: likewise.
CSAR = _table((10, 33), cameraman=(27.45, 18.02), house=(37.78, 24.39), peppers=(32.47, 21.86))
CSAR_BM3D = _table((10, 33), cameraman=(27.07, 17.59), house=(36.12, 22.98), peppers=(29.93, 20.68))
