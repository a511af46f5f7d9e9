"""The running gateway: it joins control to the devices, the store, the console and the network.

Start reading at `launch`, which runs a `service.Service` around a `core.Core`.
"""
