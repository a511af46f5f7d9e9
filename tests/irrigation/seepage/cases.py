"""Profiles with known answers, for the tests and the benchmarks."""

import random
import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from tests.support.programs import SHARED
from turnout.irrigation.seepage.profile import HeldHead, Layer, OpenSurface, Profile
from turnout.irrigation.seepage.soils import TEXTURES, Gardner, VanGenuchten
from turnout.readers.soil import read_soil_profile

# Chen and Liu (2000), table 7: what differs, the exact rate and the paper's, in mm/day.
TABLE_7 = {
    "as given": ({}, 2.27, 2.1),
    "sole 5 cm": ({"sole_cm": 5}, 4.26, 4.2),
    "sole ks 0.3": ({"ks_cm_day": 0.3}, 21.1, 21.0),
    "both": ({"sole_cm": 5, "ks_cm_day": 0.3}, 37.6, 39.0),
    "head 15 cm": ({"head_cm": 15}, 1.81, 1.2),
    "no sole": ({"sole_cm": 0}, 331, 312),
}


def oracle(name):
    path = SHARED / "data/oracles" / name
    if not path.exists():
        pytest.skip(f"the outside data file {name} is not here")
    return path.read_text()


def paddy(sole_cm=10, ks_cm_day=0.03, head_cm=30):
    profile = read_soil_profile("paddy")
    sole, sand = profile.layers
    sole = Layer(sole_cm, replace(sole.soil, ks_cm_day=ks_cm_day))
    return replace(profile, layers=(sole, sand) if sole_cm else (sand,), top=HeldHead(head_cm))


def tianzhong(air_entry_cm=0):
    profile = read_soil_profile("tianzhong")
    layers = (
        layer._replace(soil=replace(layer.soil, air_entry_cm=air_entry_cm))
        for layer in profile.layers
    )
    return replace(profile, layers=tuple(layers))


def under_a_sole(texture):
    soil = TEXTURES[texture]
    return Profile((Layer(10, replace(soil, ks_cm_day=0.05)), Layer(120, soil)), HeldHead(30))


def darcy_mm_day(profile):
    """By scipy, with van Genuchten's formula as it is printed."""

    def slope(_, head, soil, flux):
        m = 1 - 1 / soil.n
        se = (1 + (soil.alpha_per_cm * max(-head[0], 0)) ** soil.n) ** -m
        return [flux / (soil.ks_cm_day * se**0.5 * (1 - (1 - se ** (1 / m)) ** m) ** 2) - 1]

    def miss_cm(flux):
        head = [0.0]
        for thickness_cm, soil, _ in reversed(profile.layers):
            head = solve_ivp(slope, (0, thickness_cm), head, args=(soil, flux), rtol=1e-6).y[:, -1]
        return head[0] - profile.top.head_cm

    return 10 * brentq(miss_cm, 0.1, 0.5, rtol=1e-5)


@dataclass(frozen=True)
class Haverkamp:
    """The sand of Celia, Bouloutas and Zarba (1990)."""

    theta_s = 0.287
    theta_r = 0.075
    air_entry_cm = 0.0

    def saturation(self, suction_cm):
        return 1.611e6 / (1.611e6 + max(suction_cm, 0) ** 3.96)

    def conductivity_cm_day(self, suction_cm):
        return 86_400 * 0.00944 * 1.175e6 / (1.175e6 + max(suction_cm, 0) ** 4.74)


CELIA = Profile((Layer(40, Haverkamp()),), HeldHead(-20.7), -61.5, 360 / 86_400, -61.5)


def celia_oracle():
    """Depths and heads at 360 s, in cm."""
    return np.loadtxt(
        oracle("celia1990_openRE_dz0.25_dt0.25.csv").splitlines()[1:], delimiter=","
    ).T


def hydrus_rows(name):
    lines = oracle(f"hydrus1d/{name}").splitlines()
    return np.loadtxt([line for line in lines if re.match(r" +\d[\d.]* +\S+ +\S+ +\S+ +\S", line)])


def hydrus_storage_mm(days):
    rows = hydrus_rows("T_Level.out")
    return 1000 * np.interp(days, rows[:, 0], rows[:, 16])


def hydrus_profile():
    rain_mm_day = tuple((-1000 * hydrus_rows("ATMOSPH.IN")[:, 1]).tolist())
    soil = VanGenuchten(4.96, 0.00423, 0.396, 0.131, 2.06)
    top = OpenSurface(flux_mm_day=rain_mm_day, outlet_cm=0)
    return Profile((Layer(150, soil),), top, None, len(rain_mm_day), -359)


def ponded(texture, **changes):
    return Profile((Layer(150, TEXTURES[texture]),), HeldHead(5), initial_head_cm=-330, **changes)


def random_profile(seed):
    """Any layers under any top, over any base."""
    dice = random.Random(seed)

    def soil():
        if dice.random() < 0.25:
            return Gardner(10 ** dice.uniform(-1.5, 2.5), dice.uniform(0.01, 0.14), 0.45, 0.05)
        standard = dice.choice(list(TEXTURES.values()))
        ks_cm_day = standard.ks_cm_day * dice.choice([1, 1, 1, 0.01])
        return replace(standard, ks_cm_day=ks_cm_day, air_entry_cm=dice.choice([0, 0, 0, 2]))

    rain = tuple(dice.choice([0, 0, 0, 0, 5, 150]) for _ in range(30))
    tops = [
        HeldHead(dice.choice([0, 5, 30])),
        OpenSurface(15, (0,), (5,), refill_every_days=dice.choice([None, 7])),
        OpenSurface(None, rain, (4,), dice.choice([0, 5])),
    ]
    layers = [Layer(dice.choice([2, 10, 40, 150]), soil()) for _ in range(dice.randint(1, 5))]
    bottom_cm, initial_cm = dice.choice([None, 0, 0, 20]), dice.choice([None, 0, -100, -15_000])
    return Profile(tuple(layers), dice.choice(tops), bottom_cm, 30, initial_cm)
