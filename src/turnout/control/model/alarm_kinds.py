"""Every kind of alarm, with what it means and what to do. docs/alarms.md is generated from it."""

from typing import NamedTuple


class Kind(NamedTuple):
    """One row of the manual. Its texts are Markdown, and their links are from docs/."""

    meaning: str
    advice: str
    latches: str = "No."


_FIFTH_TRY = "At the [fifth failed try](safety.md#what-passes-heals)."

CROP = {
    "thirsty": Kind(
        "A crop is too dry, or the gateway cannot tell whether it is.",
        "The alarm's text [gives the cause](safety.md#dry-is-never-silent). Put that right, or "
        "water the plot another way.",
    ),
    "no-rise": Kind(
        "A plot was given water that its sensor [did not show](safety.md#water-must-show).",
        "Check the plot's sensor, inlet and bund, and then reset the alarm.",
        "On the gate, valve or pump, at the fifth failed try. On the plot, if it loses water "
        "faster than any soil could take it.",
    ),
    "leaking": Kind(
        "A paddy's [loss through its soil](irrigation.md#what-a-paddy-really-loses) has jumped, "
        "and has stayed high.",
        "Look for a leaking bund or a broken plow sole. A reset accepts the new rate as usual.",
    ),
    "high-water": Kind(
        "A paddy's water has risen through half of its freeboard.",
        "Let some water out, and check that no gate or valve has stuck open.",
    ),
    "crop-ending": Kind(
        "A crop's calendar ends within a week, and its watering ends with it.",
        "If the crop needs water for longer, change `planted` in the site file.",
    ),
    "allowance": Kind(
        "Less than a fifth of the day's or the season's groundwater allowance is left.",
        "Plan for it: the wells stop when the allowance is spent.",
    ),
}
MACHINES = {
    "not-stopped": Kind(
        "A pump, gate or valve does not confirm that it has stopped. The gateway keeps telling it "
        "to.",
        "Go and look at once, because water may still be running.",
    ),
    "leak": Kind(
        "A meter shows flow although its pump or gate is off.",
        "Go and look. A contact may have welded, or a gate may not seal.",
    ),
    "uncommanded": Kind(
        "A pump, gate or valve came on with no job, and was told to stop.",
        "Find out who or what switched it on.",
    ),
    "no-flow": Kind(
        "A pump gave less than a fifth of its flow. It is first given `prime_s`, and its meter's "
        "poll and `rate_over_s`.",
        "Check its power, its priming, its valves and its meter.",
        f"{_FIFTH_TRY} On a shared pump, the latch may be on one valve.",
    ),
    "failed": Kind(
        "A pump, gate or valve did not start or went off by itself, or a gate passed no water.",
        "It [rests](safety.md#what-passes-heals) for `retry_s` or longer, and is tried again. If "
        "the alarm stays, check its power and wiring.",
    ),
    "tripped": Kind(
        "A pump, gate or valve reports a fault on its `fault` point.",
        "Find the cause, and then reset the alarm. That also clears the device, if its point has "
        "steps for a reset.",
        f"{_FIFTH_TRY} At once, if the device has such steps.",
    ),
    "dry-well": Kind(
        "A well has fallen to its cut-out level, and has not yet recovered.",
        "Wait. The pump may start again once the well has recovered.",
    ),
    "local": Kind(
        "A switch is at local, so the gateway cannot control that machine.",
        "Turn the switch back to remote when the work is done.",
    ),
    "abandoned": Kind(
        "An output left the site file while it was on, and could not be stopped.",
        "Go and switch it off by hand, and then reset the alarm.",
        "Yes.",
    ),
    "silent": Kind("A device does not answer.", "Check its power and its cable or radio."),
    "sensor": Kind(
        "A reading that control needs is not good, or is [not "
        "believed](safety.md#doubting-readings).",
        "Clean, mend or replace the sensor. A reset makes the gateway believe a stuck one again.",
    ),
}
GATEWAY = {
    "software": Kind(
        "The gateway's software has failed, and everything is stopped.",
        "Keep the log, which has the details, and reset the alarm to try again.",
        "Yes.",
    ),
    "records-lost": Kind(
        "The database was found damaged at the start, so the site is also locked out.",
        "Check that nobody is working on the site. Then reset the alarm, and unlock the site.",
        "Yes.",
    ),
    "restored": Kind(
        "The records are from a [backup](deploy.md#restore), so the site is also locked out.",
        "Check that nobody is working on the site. Then reset the alarm, and unlock the site.",
        "Yes.",
    ),
    "site-changed": Kind(
        "Names, addresses or routes [changed under a "
        "hold](operating.md#holds-when-the-site-file-changes), so the site is locked out.",
        "Follow the alarm's text. The alarm stands until the site is unlocked.",
    ),
    "site-file": Kind(
        "A reload was refused, or a start is waiting for an output to stop.",
        "The alarm's text says why. Mend the site file, and reload it.",
    ),
    "store": Kind(
        "The database cannot be written, so no job may start.",
        "Check the space on the card, and the card itself.",
    ),
    "damaged": Kind(
        "The database was damaged while the gateway ran, and was replaced by a new one.",
        "Check the card. The alarm stands until a restart.",
    ),
    "clock": Kind(
        "The box's clock shows a year before 2025, so it is not set.",
        "Set [the clock](deploy.md#the-clock).",
    ),
    "uplink": Kind(
        "The MQTT broker has been out of reach for a minute, or refuses the gateway.",
        "Check the network and the broker. Messages are kept meanwhile.",
    ),
    "district": Kind(
        "The site has no orders from its [coordinator](coordinator.md), or the water allotted to "
        "it has not arrived.",
        "Check the uplink and the coordinator, or the canal. The site carries on alone.",
    ),
    "forecast": Kind("No new forecast has come.", "Check the forecast's source."),
    "notify": Kind(
        "Alarms are not getting through to an address.",
        "Check the [addresses](console.md#notifications) and the network.",
    ),
    "console": Kind(
        "The console cannot start.",
        "The alarm's text says why. Often another program has its port.",
    ),
    "modbus-server": Kind(
        "The Modbus server for [SCADA](scada.md) cannot start, or its register map is lost or "
        "full.",
        "The alarm's text says which.",
    ),
    "sparkplug": Kind(
        "The Sparkplug node for [SCADA](scada.md) cannot start, or is down.",
        "Check the broker and the primary host. Changes are kept meanwhile.",
    ),
}
KINDS = CROP | MACHINES | GATEWAY
