"""Runs the gateway's own scan and cycle for a season, on the simulated reference district.

The sensors are noisy, and each plot's soil is 20 % off what the gateway believes.
"""

import argparse
import logging
from datetime import date
from pathlib import Path

from tests.support.closed_loop import closed_loop
from turnout.config.loader import SITES, load_site
from turnout.readers.weather import WeatherOptions, season_weather

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policy")
    parser.add_argument("--weather", type=Path, required=True)
    parser.add_argument("--start", type=date.fromisoformat, required=True)
    parser.add_argument("--days", type=int, default=110)
    parser.add_argument("--rotation", action="store_true", help="4 days in 10, at the same mean")
    options = parser.parse_args()
    logging.basicConfig()
    site = load_site(SITES / "changhua.toml")
    pan_mm_day = site.weather.pan_mm_day
    found = season_weather(
        options.weather, WeatherOptions(), options.start, options.days, pan_mm_day
    )
    print(
        options.policy,
        closed_loop(site, options.policy, found.days, rotation=options.rotation, reserve_m3_s=0.05),
    )
