import subprocess
import sys

import pytest

from drivers import check_devices
from drivers.profile import BUNDLED, bind_devices
from grid.errors import InputError
from grid.readings import Point
from tests.drivers.rig import GENSET
from tests.support import ROOT, site_from

INLINE = "modbus: plc, address_base: 0, registers: "


def site_with(device, folder=ROOT):
    return site_from(f"assets: {{a: {{{GENSET}, count: {1 + device.startswith('[')}, device: {device}}}}}", folder)


@pytest.mark.parametrize("profile", sorted(path.stem for path in BUNDLED.glob("*.yaml")))
def test_bundled_profiles_have_the_same_points_on_both_protocols(profile):
    modbus, mqtt = bind_devices(site_with(f"[{{modbus: x, profile: {profile}}}, {{mqtt: x, profile: {profile}}}]"))
    assert modbus.registers.keys() == mqtt.topics.keys()
    assert all(topic.topic == "plant/a/2/state" for topic in mqtt.topics.values())


def test_a_profile_file_and_inline_points_each_keep_their_base(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "format: 1\naddress_base: 1\nword_order: low_first\n"
        "registers: {power_kw: {address: 11, unit: W, scale_factor: 12}, fault: {address: 20}}"
    )
    device = "{modbus: x, profile: mine.yaml, address_base: 0, registers: {fault: null, running: {address: 30}}}"
    registers = bind_devices(site_with(device, tmp_path))[0].registers
    assert {point: (r.address, r.scale_factor, r.word_order) for point, r in registers.items()} == {
        Point.POWER: (10, 11, "low_first"),
        Point.RUNNING: (30, None, "low_first"),
    }


def test_a_mistake_in_a_profile_names_its_file_and_line(tmp_path):
    (tmp_path / "mine.yaml").write_text("format: 1\naddress_base: 0\nregisters:\n  power_kw: {address: 1}\n")
    with pytest.raises(InputError, match=r"mine.yaml\D+4.*registers.power_kw.unit"):
        check_devices(site_with("{modbus: x, profile: mine.yaml}", tmp_path))


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ("{modbus: x, profile: gensett}", r"assets.a.device.profile(.|\n)*did you mean genset"),
        ("{modbus: x, profile: absent.yaml}", "there is no file"),
        ("{modbus: x}", "profile: it is missing"),
        ("{profile: genset}", "no address"),
        ("{modbus: x, mqtt: x, profile: genset}", "has modbus too"),
        ("{modbus: 'x:0', profile: genset}", "not a host and port"),
        ("{mqtt: x, profile: sunspec}", "no topics to read"),
        ("{mqtt: x, profile: genset, topic: 'a/#'}", "not one topic"),
        ("{rtu_over_tcp: x, unit: 0, profile: genset}", "every device at once"),
        ("{modbus: x, registers: {power_kw: {address: 1, unit: W}}}", "address_base: it is missing"),
        ("{modbus: x, address_base: 1, registers: {fault: {address: 0}}}", "outside the Modbus range"),
        (f"{{{INLINE}{{level: {{address: 1, unit: '%'}}}}}}", "has no such point"),
        (f"{{{INLINE}{{power: {{address: 1, unit: W}}}}}}", "did you mean power_kw"),
        (f"{{{INLINE}{{run: {{address: 1, table: input}}}}}}", "cannot be written"),
        (f"{{{INLINE}{{power_kw: {{address: 1, unit: W, scale_factor: 200}}}}}}", "too far"),
        ("[{modbus: x, profile: genset}, {modbus: 'X:502', profile: genset}]", "same place as run of a 1"),
        ("[{modbus: x, profile: sunspec}, {modbus: x, profile: sunspec}]", "same place"),
        ("[{mqtt: x, topic: t, profile: genset}, {mqtt: x, topic: t, profile: genset}]", "same place"),
        ("[{serial: /dev/x, profile: meter}, {serial: {port: /dev/x, baud: 300}, profile: meter}]", "line settings"),
    ],
)
def test_mistakes_are_named(device, message):
    with pytest.raises(InputError, match=message):
        check_devices(site_with(device))


@pytest.mark.parametrize("broker", ["{host: x, username: u, password: s3cret}", "'mqtt://u:s3cret@x'"])
def test_a_password_in_the_site_file_is_refused_and_not_repeated(broker):
    with pytest.raises(InputError) as caught:
        site_with(f"{{mqtt: {broker}, profile: genset}}")
    assert "s3cret" not in str(caught.value)


def test_checking_needs_no_protocol_library():
    script = "import sys, drivers; sys.exit(bool({'pymodbus', 'aiomqtt', 'sunspec2'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0
