"""Which addresses the simulator may take. It never stands where a real device is."""

from collections.abc import Sequence

from drivers.profile import Binding
from grid.errors import InputError
from grid.hosts import is_loopback
from grid.site.device import Endpoint


def canonical(endpoint: Endpoint | None) -> Endpoint | None:
    """One spelling for the two usual names of this machine."""
    return Endpoint("127.0.0.1", endpoint.port) if endpoint and endpoint.host == "localhost" else endpoint


def check_addresses(bindings: Sequence[Binding], expose: bool) -> None:
    """Raise an InputError if a simulated device cannot be served where its block says."""
    real = {claim: binding for binding in bindings if not binding.device.simulated for claim in _claims(binding)}
    units: dict[tuple[Endpoint | None, int], Binding] = {}
    framings: dict[Endpoint | None, bool] = {}
    for binding in bindings:
        device, endpoint = binding.device, canonical(binding.device.endpoint)
        if not device.simulated:
            continue
        if endpoint is None:
            fix = "use modbus or rtu_over_tcp, with socat between that and a serial port"
            raise InputError(binding.place, "the simulator has no serial port", fix)
        for claim in _claims(binding):
            if claim in real:
                cause = f"{claim[1] or endpoint} belongs to the real device of {real[claim].label}"
                raise InputError(binding.place, cause, "give the simulated device an address of its own")
        if device.mqtt:
            continue
        if not (is_loopback(endpoint.host) or expose):
            fix = "use 127.0.0.1, or pass --expose if this is the machine's own address and others may command it"
            raise InputError(binding.place, f"{endpoint.host} is not a loopback address", fix)
        if (first := units.setdefault((endpoint, device.unit), binding)) is not binding:
            cause = f"{first.label} is unit {device.unit} at {endpoint} too"
            raise InputError(binding.place, cause, "give each simulated device its own port or unit")
        if framings.setdefault(endpoint, bool(device.modbus)) != bool(device.modbus):
            raise InputError(binding.place, f"{endpoint} cannot speak both Modbus TCP and RTU", "use another port")


def _claims(binding: Binding) -> list[tuple[Endpoint | None, str]]:
    """A Modbus device's port, or an MQTT device's topics."""
    endpoint = canonical(binding.device.endpoint)
    if not binding.device.mqtt:
        return [(endpoint, "")]
    return [(endpoint, name) for topic in binding.topics.values() for name in (topic.topic, topic.write) if name]
