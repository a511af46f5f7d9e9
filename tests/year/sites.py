"""A farm that differs with each seed. Its scan is coarse, and its flows and times are to match."""

from datetime import date, datetime, timedelta

from tests.support.sites import coil, make_site, register
from turnout.config.schema.site import Weather
from turnout.irrigation.policy_names import POLICIES

SCAN_S = 600
HOUR_S = 3600
DAY_S = 86_400
FIRST_DAY = date(2026, 12, 15)  # so that a year has a New Year in it
BASE = f"""
site = {{ name = "year", timezone = "Asia/Taipei" }}
control = {{ scan_s = {SCAN_S}, cycle_s = {3 * SCAN_S}, alarm_clear_s = {2 * SCAN_S} }}
links.cabinet = {{ protocol = "modbus-tcp", host = "127.0.0.1" }}
links.broker = {{ protocol = "mqtt", host = "127.0.0.1" }}

[devices]
relays = {{ link = "cabinet", unit_id = 1, poll_s = {SCAN_S} }}
gauges = {{ link = "cabinet", unit_id = 2, poll_s = {SCAN_S}, max_gap = 60 }}
radio = {{ link = "broker", poll_s = {SCAN_S}, query_topic = "radio/ask", query_payload = "?" }}
"""


class Farm:
    """The changes to BASE that make one site, and the days on which it is planted."""

    def __init__(self, dice, changes):
        self._dice = dice
        self._changes = {}
        self._next = {"coil": 0, "register": 0}
        self._outputs = []
        self.plantings = [date(2027, month, 10) + timedelta(dice.randrange(20)) for month in (2, 7)]
        self.names = ["head", "middle", "tail"][: dice.choice([2, 2, 3])]
        self._area_ha = dice.choice([0.3, 0.5, 1.0])
        # A scan adds 1.5 to 2.5 mm, so a freeboard of 25 mm holds ten of them.
        self._flow_m3_s = dice.uniform(1.5, 2.5) * 10 * self._area_ha / SCAN_S
        self._canal()
        self._plots()
        self._limits()
        self._wire_outputs()
        for table, keys in changes.items():
            merged = self._changes[table] | keys
            self._changes[table] = {k: v for k, v in merged.items() if v is not None}

    def site(self, planted, *changes):
        """Each plot is planted two days after the one above it."""
        days = {f"plots.{n}.planted": planted + timedelta(2 * i) for i, n in enumerate(self.names)}
        return make_site(self._changes, days, *changes, base=BASE)

    def other_identity(self, dice):
        """A change that only a person can carry a hold across: of a name, or of an address."""
        if dice.random() < 0.5:
            coils = [k for k, v in self._changes.items() if ".out_" in k and "address" in v]
            return {dice.choice(coils): coil(self._next["coil"])}
        changes = {}
        for key, value in self._changes.items():
            if key.startswith(("pumps.upper", "simulation.pumps.upper")):
                changes |= {key: None, key.replace("upper", "renamed"): value}
            elif key.endswith(".pump") and value == "upper":
                changes[key] = "renamed"
        return changes | {"pumps.upper": None}

    def _maybe(self, chance):
        return self._dice.random() < chance

    def _coil(self, name):
        self._changes[f"devices.relays.points.{name}"] = coil(self._next["coil"])
        self._next["coil"] += 1
        return f"relays.{name}"

    def _gauge(self, name, unit, **more):
        self._changes[f"devices.gauges.points.{name}"] = (
            register(self._next["register"], unit) | more
        )
        self._next["register"] += 2
        return f"gauges.{name}"

    def _canal(self):
        dice, gate_m3_s = self._dice, self._flow_m3_s
        canal, supply_m3_s = {}, gate_m3_s * dice.choice([1.4, 2.0, 4.0])
        if self._maybe(0.6):
            canal["flow"] = self._gauge("canal", "m3/s")
            canal["reserve_m3_s"] = dice.choice([0, gate_m3_s])
        else:
            canal["flow_m3_s"] = supply_m3_s * dice.uniform(0.95, 1.05)
        if self._maybe(0.6):
            days, every_days = dice.choice([(0.125, 2), (1, 4), (2, 7), (3, 10)])
            start = datetime.fromisoformat(f"2026-12-01T{dice.randrange(24):02}:00")
            canal["turns"] = [{"start": start, "days": days, "every_days": every_days}]
        self._changes["canals.main"] = canal
        self._changes["simulation.canals.main"] = {
            "flow_m3_s": supply_m3_s + canal.get("reserve_m3_s", 0),
            "loss_pct_per_km": dice.uniform(8, 12),
        }

    def _plots(self):
        dice = self._dice
        # The first plot has both sources, so that every farm has a gate and a pump.
        sources = [(True, "upper")] + [
            dice.choice(
                [(True, "upper"), (False, "upper"), (True, None), (True, name), (False, name)]
            )
            for name in self.names[1:]
        ]
        pumps = [pump for _, pump in sources if pump]
        for pump in dict.fromkeys(pumps):
            self._pump(pump)
        for index, (name, (has_gate, pump)) in enumerate(zip(self.names, sources, strict=True)):
            self._plot(name)
            self._changes[f"plots.{name}.pump"] = pump
            if has_gate:
                self._gate(name, index)
            if pumps.count(pump) > 1:
                self._changes[f"plots.{name}.valve"] = name
                self._works(f"valves.{name}", {"travel_s": 30})

    def _plot(self, name):
        dice = self._dice
        plot = {"area_ha": self._area_ha, "bund_mm": 150, "freeboard_mm": 25}
        kind = dice.choice(["flooded", "flooded", "awd", "upland"])
        if kind == "upland":
            plot |= {"crop": dice.choice(["maize", "soybean", "cabbage"]), "target_kpa": 10}
            plot |= {"tension": self._gauge(name, "kPa"), "trigger_kpa": dice.choice([30, 45])}
        else:
            plot |= {"crop": "rice", "awd": kind == "awd", "level": self._gauge(name, "mm")}
        soil = {"porosity": dice.uniform(0.4, 0.42), "sole_k_mm_day": dice.uniform(0.7, 1.0)}
        start = {"tension_kpa": 25} if kind == "upland" else {"level_mm": -100}
        self._changes[f"plots.{name}"] = plot
        self._changes[f"simulation.plots.{name}"] = {"soil": soil} | start

    def _gate(self, name, index):
        gate = {"canal": "main", "flow_m3_s": self._flow_m3_s, "distance_km": 0.4 * index}
        if self._maybe(0.25):
            gate["flow"] = self._gauge(f"through_{name}", "m3/s")
        self._changes[f"plots.{name}.gate"] = name
        self._works(f"gates.{name}", gate | {"travel_s": 60})

    def _pump(self, name):
        dice = self._dice
        pump = {"flow_m3_s": self._flow_m3_s, "prime_s": 2 * SCAN_S}
        pump |= {"min_on_s": 2 * SCAN_S, "min_off_s": 2 * SCAN_S, "max_starts_per_hour": 2}
        truth = {"flow_m3_s": self._flow_m3_s * dice.uniform(0.9, 1.1), "recovery_s": 5400}
        if self._maybe(0.5):
            totaliser = {"unit": "m3", "type": "uint32", "scale": 0.01, "counter": True}
            kind = dice.choice([{"unit": "m3/s"}, totaliser | {"rate_over_s": SCAN_S}])
            pump["flow"] = self._gauge(f"pumped_{name}", **kind)
        if self._maybe(0.6):
            pump |= {"well_level": self._gauge(f"well_{name}", "m"), "cut_out_m": 2.0}
            if self._maybe(0.5):  # a weak well, at its cut-out within two hours
                truth |= {"rest_level_m": 6.0, "drawdown_m": dice.uniform(5, 5.8)}
        if self._maybe(0.5):
            pump["fault"] = self._coil(f"trip_{name}")
        if self._maybe(0.3):
            pump["windows"] = dice.choice([["22:00-06:00"], ["05:00-09:00", "16:00-21:00"]])
        self._changes[f"simulation.pumps.{name}"] = truth
        self._works(f"pumps.{name}", pump)

    def _works(self, key, table):
        self._changes[key] = table
        self._outputs.append(key)

    def _limits(self):
        dice, weather = self._dice, Weather()
        mm_m3 = 10 * self._area_ha * len(self.names)
        wetness = dice.choice([0.2, 0.5, 1.0])
        self._changes |= {
            "control.policy": dice.choice(list(POLICIES)),
            "groundwater.stagger_s": SCAN_S,
            "groundwater.max_pumps": dice.choice([None, 1]),
            "groundwater.allowance_m3_day": dice.choice([None, None, None, 20 * mm_m3]),
            "groundwater.allowance_m3_season": dice.choice([None, None, 150 * mm_m3, 500 * mm_m3]),
            "groundwater.seasons": ["01-01", "07-01"],
            "weather.rain_mm_month": [wetness * mm for mm in weather.rain_mm_month],
            "simulation.seed": dice.randrange(1 << 30),
        }
        if self._maybe(0.75):
            rain = self._gauge("rain", "mm", type="uint16", scale=0.1, counter=True)
            self._changes["weather.rain"] = rain

    def _wire_outputs(self):
        on_radio, has_timers = self._dice.choice(self._outputs), self._maybe(0.7)
        for key in self._outputs:
            name, works = key.replace(".", "_"), self._changes[key]
            if key == on_radio:
                point = {"topic": "radio/state", "command_topic": "radio/set"}
                self._changes["devices.radio.points.out"] = point
                works["output"] = "radio.out"
            else:
                works["output"] = self._coil(f"out_{name}")
                if self._maybe(0.4):
                    works["feedback"] = self._coil(f"is_{name}")
            if has_timers:  # a valve outlasts its pump
                works["watchdog_s"] = (2 if key.startswith("valves") else 1) * HOUR_S
