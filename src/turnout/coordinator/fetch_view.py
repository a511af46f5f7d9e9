"""Fetches what a coordinator last published of its district."""

import asyncio
import json
from typing import Any

import aiomqtt

from turnout.config.schema.links import Broker
from turnout.coordinator.topics import district_topic
from turnout.drivers.mqtt.connection import new_client
from turnout.readers.problems import input_error

PATIENCE_S = 5.0


async def last_view(broker: Broker, district: str) -> dict[str, Any]:
    """Return the district's last view from the broker, and whether its coordinator is online."""
    status, view = district_topic(district, "status"), district_topic(district, "view")
    where, heard = f"broker {broker.host}:{broker.tcp_port}", {}
    try:
        async with new_client(broker) as client, asyncio.timeout(PATIENCE_S):
            await client.subscribe([(status, 1), (view, 1)])
            async for message in client.messages:
                heard[message.topic.value] = message.payload
                if heard.keys() >= {status, view}:
                    break
        return {"online": heard[status] == b"online", **json.loads(heard[view])}
    except aiomqtt.MqttError as error:
        raise input_error(
            where, str(error), "check that it is running, its address, and the account"
        ) from None
    except (TimeoutError, ValueError, TypeError):
        mend = "start `turnout district run`, and check --name and this account's access"
        if heard.get(status) == b"online" and view not in heard:
            mend = "the coordinator has not finished its first round; try again"
        raise input_error(where, f"has nothing from a coordinator at {view}", mend) from None
