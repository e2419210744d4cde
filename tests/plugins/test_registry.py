import sys
from collections.abc import Mapping

import pytest
from support.cli import mimc_command
from support.toy import Toy, ToyPlugin

import mimc_core as mimc
from mimc_core.config.jobs import make_job
from mimc_core.plugins.discovery import registry

HEAD = "import mimc_core as mimc\nfrom support.toy import Toy\n"
HOOK = HEAD + "@mimc.hookimpl\ndef "


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a plugin from its source, as a distribution with an entry point."""
    modules = []

    def install(name, source):
        module = f"plugin_{name}_{len(modules)}"
        modules.append(module)
        (tmp_path / f"{module}.py").write_text(source)
        info = tmp_path / f"{module}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {module}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[mimc]\n{name} = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)
        registry.cache_clear()

    yield install
    for module in modules:
        sys.modules.pop(module, None)
    registry.cache_clear()


def test_bundled_plugins_have_no_faults_and_return_what_the_hooks_say():
    found = registry.__wrapped__()
    found._bundled.clear()  # so that they are checked as a stranger's are
    assert found.faults() == []
    assert "adaptive" in found.entries("mimc_index_sets")


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import no_such_module", "no_such_module"),
        ("raise SystemExit('no licence')", "no licence"),
        ("def (", "SyntaxError"),
        (HOOK + "mimc_problems(): raise KeyError('oops')", "oops"),
        (HOOK + "mimc_problems(): return [Toy]", "not a mapping"),
        (HOOK + "mimc_problems(): return {'a': Toy, 'b': int}", "'b'"),
        (HOOK + "mimc_problems(x): return {}", "mimc_problems"),
        (HOOK + "mimc_problem(): return {}", "did you mean 'mimc_problems'"),
        (HOOK + "mimc_hookspecs(): return [Toy]", "no @hookspec"),
        (HEAD + "def mimc_problems(): return {}", "lacks @hookimpl"),
    ],
)
def test_a_broken_plugin_is_named_and_breaks_no_other(install, source, reason):
    install("broken", source)
    install("sound", HOOK + "mimc_problems(): return {'toy': Toy}")
    assert mimc.registered("mimc_problems")["toy"] is Toy

    listing = mimc_command("plugins")
    assert listing.status == 0
    assert "toy" in listing.out
    for text in listing.out, mimc_command("run", "nothing").err:
        assert "plugin 'broken'" in text
        assert reason in text
        assert "plugin 'sound'" not in text


@pytest.mark.parametrize("plugin", ["aaa", "zakai", "core"])
def test_a_stranger_cannot_take_a_bundled_name(install, caplog, plugin):
    install(plugin, HOOK + "mimc_problems(): return {'zakai': Toy, 'toy': Toy}")
    assert not isinstance(make_job("zakai", {}).sampler, Toy)
    assert f"not from '{plugin}" in caplog.text
    assert mimc.registered("mimc_problems")["toy"] is Toy
    (fault,) = mimc_command("plugins", "--json").json()["faults"]
    assert fault["plugin"].startswith(plugin)
    assert "'zakai' has it" in fault["reason"]


class Host:
    @mimc.hookspec
    def mimc_colours(self) -> Mapping[str, int]: ...


class HostPlugin:
    @mimc.hookimpl
    def mimc_hookspecs(self):
        return [Host]


class Guest:
    @mimc.hookimpl
    def mimc_colours(self):
        return {"red": 1}


class RudeGuest:
    @mimc.hookimpl
    def mimc_colours(self):
        return {"blue": "2"}


@pytest.mark.parametrize("order", [1, -1])
def test_a_plugin_adds_hooks_whatever_the_order(order):
    for plugin in [HostPlugin(), RudeGuest(), Guest()][::order]:
        mimc.register(plugin)
    assert mimc.registered("mimc_colours") == {"red": 1}
    assert [fault.plugin for fault in registry().faults()] == ["RudeGuest"]


def test_registering_again_replaces_and_faults_are_logged(caplog):
    mimc.register(ToyPlugin())
    mimc.register(ToyPlugin())
    assert not caplog.text
    mimc.register(Guest())
    assert "plugin 'Guest'" in caplog.text


def test_an_unknown_hook_is_refused():
    with pytest.raises(mimc.ConfigError, match="did you mean 'mimc_presets'"):
        mimc.registered("mimc_preset")
