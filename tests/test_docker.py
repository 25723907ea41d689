from pathlib import Path

import yaml

from cdna_streams.kafka.config import Config
from tests.support.command import cdna


def test_the_compose_file_runs_real_commands_and_publishes_on_loopback_only():
    docker = Path(__file__).parents[1] / "docker"
    services = yaml.safe_load((docker / "compose.yaml").read_text())["services"]
    assert {"kafka", "chain", "intake", "market", "recorder"} <= set(services)
    for service in services.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        if "build" in service:
            cdna(*service["command"], "--help")
            known = {f"CDNA_{field.upper()}" for field in Config.__struct_fields__}
            assert set(service.get("environment", ())) <= known
    assert "\nUSER cdna\n" in (docker / "Dockerfile").read_text()
