"""BM3D's settings."""

from dataclasses import dataclass

from ... import _checks

_LARGEST_RADIUS = 63  # a match key then keeps 9 bits of its distance's mantissa
_MOST_PASSES = 8


@dataclass(frozen=True, kw_only=True)
class BM3DPass:
    """One round of matching and filtering, at one patch size.

    Attributes
    ----------
    patch_size : {4, 8, 16}
        Small patches follow edges; large ones smooth flat areas and periodic texture.
    step : int
        Distance between reference patches, from 1 to `patch_size`. Time goes as its inverse square.
    search_radius : int
        How far from its reference a patch may lie, from 1 to 63.
    group_size : {1, 2, 4, 8, 16, 32}
        Patches filtered together; at most ``(search_radius + 1) ** 2``.
    share : float
        This pass's weight in the mean of its stage.
    """

    __module__ = "gpudenoise"  # for pickles

    patch_size: int = 8
    step: int = 4
    search_radius: int = 15
    group_size: int = 16
    share: float = 1.0

    def __post_init__(self) -> None:
        _checks.choice("patch_size", self.patch_size, (4, 8, 16))
        _checks.choice("group_size", self.group_size, (1, 2, 4, 8, 16, 32))
        _checks.integer("step", self.step, 1, self.patch_size)
        _checks.integer("search_radius", self.search_radius, 1, _LARGEST_RADIUS)
        object.__setattr__(self, "share", _checks.number("share", self.share, 1e-3, 1e3))
        for name in "patch_size", "step", "search_radius", "group_size":
            object.__setattr__(self, name, int(getattr(self, name)))
        if self.group_size > (self.search_radius + 1) ** 2:
            raise ValueError(
                f"group_size must be at most (search_radius + 1)^2, which is what a corner of the "
                f"image offers, not {self.group_size} with search_radius={self.search_radius}"
            )


@dataclass(frozen=True, kw_only=True)
class BM3DProfile:
    """The settings of `bm3d`. The defaults are the balanced profile.

    Attributes
    ----------
    hard, wiener : tuple of BM3DPass
        The passes of each stage, whose results are averaged. With no Wiener pass, the result is
        the basic estimate.
    threshold : float
        The first stage's hard threshold, in sigmas. Raising it smooths more.
    coarse_to_fine : bool
        Under heavy noise, take the low frequencies from a run at half the resolution.
    adaptive_groups : bool
        End each first-stage group where its distances vary more than noise explains, as
        `adaptive_nlm` ends its regions.
    staggered : bool
        A stage of one pass, whose step is at most half its patch, takes only every other reference,
        as on a chessboard, and the next stage takes the others. Chrominance takes half of those.
        That saves a third of the time, or half in colour, and costs about 0.05 dB.

    Examples
    --------
    >>> import dataclasses, gpudenoise as gd
    >>> one_stage = dataclasses.replace(gd.BM3DProfile.named("fast"), wiener=())
    >>> dense = gd.BM3DProfile(hard=(gd.BM3DPass(step=3, search_radius=19),))
    """

    __module__ = "gpudenoise"  # for pickles

    hard: tuple[BM3DPass, ...] = (BM3DPass(search_radius=11),)
    wiener: tuple[BM3DPass, ...] = (BM3DPass(),)
    threshold: float = 2.75
    coarse_to_fine: bool = True
    adaptive_groups: bool = False
    staggered: bool = True

    def __post_init__(self) -> None:
        for name, fewest in ("hard", 1), ("wiener", 0):
            passes = getattr(self, name)
            if not isinstance(passes, tuple | list) or not all(
                isinstance(p, BM3DPass) for p in passes
            ):
                raise TypeError(f"{name} must be a tuple of BM3DPass, not {passes!r}")
            _checks.integer(f"the length of {name}", len(passes), fewest, _MOST_PASSES)
            object.__setattr__(self, name, tuple(passes))
        object.__setattr__(self, "threshold", _checks.number("threshold", self.threshold, 0, 100))
        _checks.flag("coarse_to_fine", self.coarse_to_fine)
        _checks.flag("adaptive_groups", self.adaptive_groups)
        _checks.flag("staggered", self.staggered)

    @staticmethod
    def named(profile: str) -> "BM3DProfile":
        """Return the settings behind "fast", "balanced" or "high"."""
        _checks.choice("profile", profile, tuple(_NAMED))
        return _NAMED[profile]


_SMALL = BM3DPass(patch_size=4, step=2, search_radius=11, share=0.35)
_NAMED = {
    "fast": BM3DProfile(
        hard=(BM3DPass(step=8, search_radius=7),),
        wiener=(BM3DPass(search_radius=3, group_size=8),),
        threshold=2.95,
    ),
    "balanced": BM3DProfile(),
    "high": BM3DProfile(
        hard=(BM3DPass(search_radius=19), _SMALL),
        wiener=(BM3DPass(search_radius=19, group_size=32), _SMALL),
    ),
}

_BALANCED_IN_COLOUR = BM3DProfile(
    hard=(BM3DPass(search_radius=7),), wiener=(BM3DPass(search_radius=11),)
)


def profile_in_colour(profile: BM3DProfile) -> BM3DProfile:
    """Luminance has less noise than a channel, so "balanced" finds good matches nearer by."""
    return _BALANCED_IN_COLOUR if profile == _NAMED["balanced"] else profile
