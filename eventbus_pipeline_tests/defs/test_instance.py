import pytest
import yaml

from eventbus_pipeline.defs.instance import open_instance
from eventbus_pipeline.defs.instance_settings import SETTINGS, upgraded
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline_tests.support.harness import ROOT

FIRST_RELEASE = """\
# Written once. Your changes are kept.
telemetry:
  enabled: false
retention:
  sensor:
    purge_after_days:
      skipped: 3
concurrency:
  runs:
    max_concurrent_runs: 5  # this machine is large
"""


def test_an_older_instance_gains_the_new_settings_once_and_keeps_its_own(bus):
    settings = bus.root / "dagster/dagster.yaml"
    settings.parent.mkdir(parents=True)
    settings.write_text(FIRST_RELEASE)
    with open_instance(DataFolder(bus.root)) as instance:
        assert (instance.run_monitoring_enabled, instance.run_retries_enabled) == (True, True)
        assert instance.get_settings("retention")["sensor"]["purge_after_days"] == {
            "skipped": 3,
            "success": 7,
            "failure": 7,
        }
    assert "max_concurrent_runs: 5  # this machine is large" in settings.read_text()
    assert settings.with_name("dagster.v1.yaml").read_text() == FIRST_RELEASE
    without_retries = settings.read_text().replace("run_retries:", "x:")
    assert upgraded(without_retries) == without_retries


@pytest.mark.parametrize(
    "text",
    ["", "run_retries: {enabled: false}", "{nux: {enabled: true}}", "nux: {enabled: true}\n...\n", "retention:\n"],
)
def test_no_style_of_yaml_loses_a_value(text):
    after = yaml.safe_load(upgraded(text))
    assert (after | (yaml.safe_load(text) or {}), after["run_monitoring"]["enabled"]) == (after, True)


def test_the_checkout_has_the_settings_of_a_new_instance():
    checkout = yaml.safe_load((ROOT / "dagster.yaml").read_text())
    assert checkout.pop("storage")["custom"]["class"] == "DataFolderStorage"
    assert checkout == yaml.safe_load(SETTINGS)
