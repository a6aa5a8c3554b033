namespace Plait.EndToEnd.Network;

/// <summary>Runs BIRD or FRR on a host, with the kernel's table.</summary>
internal static class RoutingDaemon
{
    /// <summary>The file's name starts with "bird" or "frr", which tells the program.</summary>
    public static void Start(Host host, string file, Func<string, string>? edit = null)
    {
        string folder = Directory.CreateDirectory(Path.Combine(host.Lab.Folder, host.Name)).FullName;
        string text = File.ReadAllText(Repository.At(file));
        string copy = Path.Combine(folder, "daemon.conf");
        File.WriteAllText(copy, edit?.Invoke(text) ?? text);
        if (Path.GetFileName(file).StartsWith("bird", StringComparison.Ordinal))
            StartBird(host, folder, copy);
        else
            StartFrr(host, folder, copy, text.Contains("router ospf") ? "ospfd" : "bgpd");
    }

    public static Command StartBird(Host host, string folder, string file)
    {
        Lab.RequirePrograms("bird");
        return host.Spawn("bird", "-f", "-c", file, "-s", $"{folder}/control").Await("Started");
    }

    // As FRR's own service does it: the daemons start empty, and vtysh gives each its part of the one file.
    private static void StartFrr(Host host, string folder, string file, string protocolDaemon)
    {
        Lab.RequirePrograms("/usr/lib/frr/zebra", "vtysh");
        Command.Check("chown", "frr", folder);
        foreach (string name in (string[])["zebra", protocolDaemon])
        {
            Command daemon = host.Spawn(
                $"/usr/lib/frr/{name}",
                "--config_file=/dev/null",
                "--vty_port=0",
                "--log=stdout",
                $"--pid_file={folder}/{name}.pid",
                $"--socket={folder}/zserv",
                $"--vty_socket={folder}"
            );
            Eventually.Holds(() => Assert.True(File.Exists($"{folder}/{name}.vty"), daemon.Output + daemon.Errors));
        }

        Command.Check("vtysh", "--vty_socket", folder, "--inputfile", file);
    }
}
