import aiomqtt
import pytest

from tests.support.programs import free_port
from turnout.config.schema.links import Broker
from turnout.drivers.mqtt.connection import new_client
from turnout.simulators.broker import embedded_broker


# The longer will makes the packet's length take two bytes.
@pytest.mark.parametrize("will", [None, aiomqtt.Will("status", "offline" * 30)])
async def test_mqtt_5_is_refused_outright_and_3_1_1_is_served(will):
    broker = Broker(host="127.0.0.1", port=free_port())
    async with embedded_broker(broker.host, broker.port):
        with pytest.raises(aiomqtt.MqttError, match="Unsupported protocol version"):
            async with new_client(broker, "site", will, version_5=True):
                pass
        async with new_client(broker, "site", will) as client:
            await client.listen_to("level")
            await client.publish("level", "5")
            assert (await anext(client.messages)).payload == b"5"


async def test_a_new_client_gets_only_the_retained_messages_that_it_asks_for():
    broker = Broker(host="127.0.0.1", port=free_port())
    async with embedded_broker(broker.host, broker.port), new_client(broker) as first:
        await first.subscribe("theirs")
        for topic in ("theirs", "mine"):
            await first.publish(topic, "5", qos=1, retain=True)
        await anext(first.messages)
        async with new_client(broker) as second:
            await second.subscribe("mine")
            assert (await anext(second.messages)).topic.value == "mine"
