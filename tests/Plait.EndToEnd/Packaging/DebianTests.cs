using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd.Packaging;

public class DebianTests : LabTest
{
    [Fact]
    public void The_package_installs_runs_the_demo_and_a_lab_and_is_purged()
    {
        Sandbox machine = Install(Lab.Host("west"));
        Assert.Matches(
            @"(?s)in four new namespaces.*Gbit/s.*in the kernel +\d+ thousand.*start from /usr/share/doc/plait/examples/two-sites\.",
            machine.Run("plait demo")
        );
        InstalledLab.PlansAndRuns(Lab, [.. machine.Enter, "plait"]);
        Assert.Equal("", machine.Run("dpkg --verify plait"));
        Assert.Matches(@"^libc6 \(>= [\d.]+\), ", machine.Run("dpkg-query -W -f '${Depends}' plait"));
        Assert.Contains(".TH PLAIT 1", machine.Run("zcat /usr/share/man/man1/plait.1.gz"));

        machine.Run("systemctl --root=/ enable plait; dpkg --no-triggers --purge plait");
        Assert.Equal(
            "",
            machine.Run("find /etc/ /usr/bin /usr/lib/systemd /usr/libexec /usr/share/doc -maxdepth 4 -name '*plait*'")
        );
    }

    [Fact]
    public void The_unit_is_sound_and_its_user_and_capabilities_run_a_node_that_root_finds()
    {
        (Host west, Host east) = Lab.Pair();
        Sandbox machine = Install(west);
        Assert.Equal("", machine.Run("systemd-analyze verify --man=no --recursive-errors=no plait.service 2>&1"));
        machine.Run("systemd-analyze security --offline=yes --threshold=25 plait.service");

        string unit = machine.Run("cat /usr/lib/systemd/system/plait.service");
        string Setting(string name) =>
            Assert
                .Single(Regex.Matches(unit, $"(?m)^{name}=[-+]*(.*)"))
                .Groups[1]
                .Value.Replace("%t", "/run", StringComparison.Ordinal);
        string Capabilities(string name) =>
            "-all"
            + Setting(name)
                .ToLowerInvariant()
                .Replace("cap_", ",+", StringComparison.Ordinal)
                .Replace(" ", "", StringComparison.Ordinal);
        (string user, string runtime) = (Setting("User"), $"/run/{Setting("RuntimeDirectory")}");
        string[] asService =
        [
            .. machine.Enter,
            Setting("Environment"),
            "setpriv",
            "--reuid",
            user,
            "--regid",
            user,
            "--clear-groups",
            "--no-new-privs",
            "--bounding-set",
            Capabilities("CapabilityBoundingSet"),
            "--inh-caps",
            Capabilities("AmbientCapabilities"),
            "--ambient-caps",
            Capabilities("AmbientCapabilities"),
        ];
        Assert.Equal(
            ("notify", "always", "0"),
            (Setting("Type"), Setting("Restart"), Setting("StartLimitIntervalSec"))
        );
        Assert.DoesNotContain("RestartPreventExitStatus", unit);
        Assert.DoesNotContain("generator", machine.Run("dpkg --listfiles plait"));
        machine.Run($"install -d -m 700 -o {user} {runtime}");
        east.Node(new Vpn().Yaml(2));

        // The second run has a socket of its own choice, and meets the first one's link.
        foreach (string control in new[] { "", $"control: {runtime}/own.sock" })
        {
            machine.Run(
                $"install -m 644 '{Lab.Write("west.yaml", $"version: 1\nname: west 1.0\n{control}\n{new Vpn().Yaml(1)}")}' /etc/plait/plait.yaml"
            );
            using Command node = new Command([.. asService, .. Setting("ExecStart").Split(' ')]).Await("ready\n");
            machine.Run($"MAINPID={node.Id}; RUNTIME_DIRECTORY={runtime} {Setting("ExecStartPost")}");

            west.Pings("198.19.2.1");
            Assert.Matches(
                @"(?s)Uid:\t[1-9].*CapEff:\t0+3400\nCapBnd:\t0+3400\n",
                File.ReadAllText($"/proc/{node.Id}/status")
            );
            Assert.Equal("west 1.0", (string?)JsonNode.Parse(machine.Run("plait show --json"))!["name"]);
            Assert.StartsWith("node west 1.0,", machine.Run("plait show --node 'west 1.0'"));
            Assert.DoesNotContain("warning", node.Errors);

            // "systemctl reload" fails if this command does. The last file passes "plait check", and only the node
            // refuses it.
            int Reload() => Command.Run([.. asService, .. Setting("ExecReload").Split(' ')]).Code;
            Assert.Equal(0, Reload());
            machine.Run("sed -i 's/^name:/nmae:/' /etc/plait/plait.yaml");
            Assert.Equal(2, Reload());
            machine.Run(
                "sed -i 's/^nmae:/name:/; s/{red: {/{red: {netns: absent, /' /etc/plait/plait.yaml; plait check /etc/plait/plait.yaml"
            );
            Assert.Equal(1, Reload());
        }
    }

    [Fact]
    public void The_unit_is_sound_with_every_drop_in()
    {
        Sandbox machine = Install(Lab.Host("west"));
        machine.Run(
            "cd /usr/share/plait; install -D -t /etc/systemd/system/plait.service.d detnet.conf kernel.conf netns.conf -m 644"
        );
        Assert.Equal("", machine.Run("systemd-analyze verify --man=no --recursive-errors=no plait.service 2>&1"));
    }

    private Sandbox Install(Host host)
    {
        Lab.RequirePrograms("dpkg-shlibdeps", "systemd-analyze", "setpriv");
        Lab.Require(!File.Exists(Lab.Plait + ".dll"), "a Native AOT build");

        // Compressing the binary would take most of the test's time.
        string[] variables = [$"PLAIT_BINARY={Lab.Plait}", "DPKG_DEB_COMPRESSOR_TYPE=none"];
        string package = Command.Check(["env", .. variables, Repository.At("packaging/deb.sh"), Lab.Folder]).Trim();
        var machine = new Sandbox(host);

        // Triggers would only have other packages rebuild their caches.
        machine.Run($"dpkg --no-triggers --install '{package}'");
        return machine;
    }
}
