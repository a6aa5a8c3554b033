namespace Plait.EndToEnd.Network;

/// <summary>
/// A real Linux kernel in qemu, on the link tap0. Its addresses and labels are those of a <see cref="Vpn"/>'s site 2.
/// </summary>
internal static class LinuxPeer
{
    public static void Boot(Host host, string setup, int outer, string commands)
    {
        Lab.RequirePrograms("qemu-system-x86_64", "cpio");
        string cache = Environment.GetEnvironmentVariable("XDG_CACHE_HOME")
            ?? Path.Combine(Environment.GetEnvironmentVariable("HOME") ?? "/", ".cache");
        Lab.Require(
            File.Exists(Path.Combine(cache, "linux-peer/vmlinuz")),
            "the kernel of 'tests/linux-peer.sh prepare'"
        );
        host.Lab.Own(
                new Command(
                    "env",
                    $"UNDERLAY={outer}",
                    $"EXTRA={commands}",
                    Repository.At("tests/linux-peer.sh"),
                    "run",
                    host.Name,
                    "tap0",
                    "120",
                    setup
                )
            )
            .Await("linux-peer: ready", seconds: 180);
    }
}
